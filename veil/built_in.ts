const CLASSES = [Object, Array, Date, Map, Set];

/**
 * Our own prototype for a plain object, an array, a Date, a Map or a Set, of whichever realm.
 * Anything else, a subclass included, has none.
 */
export function builtInPrototype(value: object): object | undefined {
  const prototype = Object.getPrototypeOf(value) ?? Object.prototype;
  if (prototype === Object.prototype || prototype === Array.prototype) return prototype;
  const maker = prototype.constructor;
  if (maker?.prototype !== prototype) return undefined;
  // The same built-in of two realms has the same source text, which no script can have.
  return CLASSES.find((one) => one === maker)?.prototype ??
    CLASSES.find((one) => one.name === maker.name && `${one}` === `${maker}`)?.prototype;
}
