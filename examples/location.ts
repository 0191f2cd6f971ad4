// Asks the browser where this machine is. Run it with `deno task demo:location`.

import { getLocation, LocationError, PageTemplate } from "@toolkit-zero/core/location";

try {
  const template = PageTemplate.Tickbox({
    bodyText: "This demo prints your position in the terminal that started it, and keeps nothing.",
  });
  const { latitude, longitude, accuracy } = await getLocation({ template });
  console.log(`Latitude ${latitude}, longitude ${longitude}, to within ${accuracy} m`);
} catch (error) {
  if (!(error instanceof LocationError)) throw error;
  console.error(error.message);
  Deno.exit(1);
}
