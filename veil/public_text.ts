// Tells text that anyone may know from a secret. Such text must never stand in for a shared key.

const SECRET_PART = /PRIVATE KEY|AGE-SECRET-KEY-|"[dk]"\s*:/;

const PUBLIC_FORMS: [RegExp, string][] = [
  // Whole or cut, with quotes or not, and those of age's plugins too.
  [/^\W*(?:public key: )?age1(?:[a-z\d]+1)?[ac-hj-np-z02-9]{56,}\W*$/im, "a public key"],
  [/\b(?:ssh-|ecdsa-sha2-|sk-)\S+\s+AAAA|^\W*AAAA(?:[BC]3NzaC1|E2VjZHNh)/m, "an SSH public key"],
  [/^\W*BEGIN [A-Z\d ]*(?:PUBLIC KEY|CERTIFICATE)|^\s*\{[^]*"kty"/, "a public key or certificate"],
];

/** What the text is, such as "an SSH public key", or `undefined` if it is not known to be public. */
export function describePublic(text: string): string | undefined {
  // The shortest of these forms is longer than a generated key, which is the usual case.
  if (text.length < 44 || SECRET_PART.test(text)) return undefined;
  return PUBLIC_FORMS.find(([pattern]) => pattern.test(text))?.[1];
}
