import { getLocation, getLocationSync, LocationError } from "../../../location/mod.ts";

const [mode, timeout = 60_000] = Deno.args;
try {
  const ask = mode === "sync" ? getLocationSync : getLocation;
  console.log(JSON.stringify(await ask({ timeout: Number(timeout) })));
} catch (error) {
  if (!(error instanceof LocationError)) throw error;
  console.log(JSON.stringify(error.kind));
  console.error(error.message);
}
