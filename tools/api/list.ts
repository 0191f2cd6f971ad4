// Writes the public API as text: each entry point's names and signatures, from `deno doc --json`.

/** A node of `deno doc --json`. Its fields vary by kind. */
// deno-lint-ignore no-explicit-any
type Doc = any;

const SPELLINGS: Record<string, (value: Doc) => string> = {
  keyword: (word) => word,
  this: () => "this",
  parenthesized: (inner) => `(${type(inner)})`,
  array: (item) => `${type(item)}[]`,
  rest: (item) => `...${type(item)}`,
  optional: (item) => `${type(item)}?`,
  tuple: (items) => `[${types(items, ", ")}]`,
  union: (items) => types(items, " | "),
  intersection: (items) => types(items, " & "),
  typeQuery: (name) => `typeof ${name}`,
  typeRef: ({ typeName, typeParams }) => typeName + typeArguments(typeParams),
  typeOperator: ({ operator, tsType }) => `${operator} ${type(tsType)}`,
  indexedAccess: ({ objType, indexType }) => `${type(objType)}[${type(indexType)}]`,
  infer: ({ typeParam }) => `infer ${typeParameter(typeParam)}`,
  typeLiteral: (literal) => `{ ${members(literal).join("; ")} }`,
  fnOrConstructor: (fn) => `${fn.constructor === true ? "new " : ""}${signature(fn, " => ")}`,
  conditional: ({ checkType, extendsType, trueType, falseType }) =>
    `${type(checkType)} extends ${type(extendsType)} ? ${type(trueType)} : ${type(falseType)}`,
  mapped: ({ readonly, typeParam, nameType, optional, tsType }) =>
    `{ ${modifier(readonly, "readonly ")}[${typeParam.name} in ${type(typeParam.constraint)}${
      nameType ? ` as ${type(nameType)}` : ""
    }]${modifier(optional, "?")}: ${type(tsType)} }`,
  literal: (literal) =>
    literal.kind === "template"
      ? `\`${types(literal.tsTypes, " ")}\``
      : JSON.stringify(literal[literal.kind] ?? literal.string),
};

function type(node: Doc): string {
  if (!node) return "inferred";
  const spell = SPELLINGS[node.kind];
  if (spell === undefined) throw new Error(`Cannot list a type of kind "${node.kind}"`);
  return spell(node.value);
}

function types(nodes: Doc[] | undefined, separator: string): string {
  return (nodes ?? []).map(type).join(separator);
}

function modifier(flag: boolean | string | undefined, text: string): string {
  return flag ? (flag === true ? "" : flag) + text : "";
}

function typeArguments(nodes: Doc[] | undefined): string {
  return nodes?.length ? `<${types(nodes, ", ")}>` : "";
}

function typeParameter({ name, constraint, default: usual }: Doc): string {
  return `${name}${constraint ? ` extends ${type(constraint)}` : ""}${
    usual ? ` = ${type(usual)}` : ""
  }`;
}

function typeParameters({ typeParams }: Doc): string {
  return typeParams?.length ? `<${typeParams.map(typeParameter).join(", ")}>` : "";
}

function parameter(node: Doc, hasDefault = false): string {
  if (node.kind === "assign") return parameter(node.left, true);
  const name = node.kind === "rest" ? `...${node.arg.name}` : node.name ?? "_";
  return `${name}${node.optional || hasDefault ? "?" : ""}: ${type(node.tsType)}`;
}

function signature(node: Doc, arrow = ": "): string {
  const result = node.returnType ?? node.tsType;
  const parameters = (node.params ?? []).map((one: Doc) => parameter(one)).join(", ");
  return `${typeParameters(node)}(${parameters})${result ? arrow + type(result) : ""}`;
}

function members(def: Doc): string[] {
  const visible = (list: Doc[] = []): Doc[] =>
    list.filter((one) => one.accessibility !== "private");
  const name = (one: Doc): string =>
    modifier(one.isStatic, "static ") + modifier(one.readonly, "readonly ") +
    modifier(one.kind === "getter", "get ") + one.name + modifier(one.optional, "?");
  return [
    ...visible(def.constructors).map((one) => `constructor${signature(one)}`),
    ...visible(def.callSignatures).map((one) => signature(one)),
    ...visible(def.indexSignatures).map((one) =>
      `[${parameter(one.params[0])}]: ${type(one.tsType)}`
    ),
    ...visible(def.properties).map((one) => `${name(one)}: ${type(one.tsType)}`),
    ...visible(def.methods).map((one) => name(one) + signature(one.functionDef ?? one)),
  ];
}

function declaration(name: string, { kind, def }: Doc): string[] {
  const head = `${name}${typeParameters(def)}`;
  if (kind === "function") return [`function ${name}${signature(def)}`];
  if (kind === "typeAlias") return [`type ${head} = ${type(def.tsType)}`];
  if (kind === "variable" && def.tsType?.kind !== "typeLiteral") {
    return [`const ${name}: ${type(def.tsType)}`];
  }
  const parents = typeof def.extends === "string" ? def.extends : types(def.extends, ", ");
  return [
    `${kind === "variable" ? "const" : kind} ${head}${parents && ` extends ${parents}`}`,
    ...members(kind === "variable" ? def.tsType.value : def).map((line) => `  ${line}`),
  ];
}

async function denoDoc(root: string, ...args: string[]): Promise<Doc[]> {
  const command = new Deno.Command(Deno.execPath(), {
    args: ["doc", "--json", ...args],
    cwd: root,
  });
  const { success, stdout, stderr } = await command.output();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
  const modules: Doc[] = Object.values(JSON.parse(new TextDecoder().decode(stdout)).nodes);
  return modules.flatMap(({ symbols }) => symbols ?? []).sort((a, b) => a.name < b.name ? -1 : 1);
}

/** The list for the package at `root`. A name is spelled out at the first entry point that has it. */
export async function listApi(root: string): Promise<string> {
  const { exports } = JSON.parse(await Deno.readTextFile(`${root}/deno.json`));
  const entries = Object.entries<string>(exports).sort(([a], [b]) => +isBundle(a) - +isBundle(b));
  const lines: string[] = [];
  const spelled = new Set<string>();
  for (const [entry, file] of entries) {
    lines.push("", `# ${entry}`);
    for (const { name, declarations } of await denoDoc(root, file)) {
      // Other people's declarations are theirs to change.
      const isOurs = !entry.endsWith("/deps");
      const text = isOurs && declarations.flatMap((one: Doc) => declaration(name, one)).join("\n");
      lines.push(text && !spelled.has(text) ? text : name);
      spelled.add(text);
    }
  }
  return `${lines.slice(1).join("\n")}\n`;
}

/** Whether the entry point only gathers others. */
function isBundle(entry: string): boolean {
  return entry === "." || entry === "./socket";
}

if (import.meta.main) {
  await Deno.writeTextFile(
    new URL("./api.txt", import.meta.url),
    await listApi(Deno.args[0] ?? "."),
  );
}
