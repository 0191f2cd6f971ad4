/** Reads a variable that must be set, or ends the program with a message. */
export function requireEnv(name: string): string {
  const value = Deno.env.get(name);
  if (value) return value;
  console.error(`Set ${name} first: see README.md beside this program.`);
  Deno.exit(2);
}
