/** The button, and the live region that tells a screen reader what happens. */
export const CONTROLS = `<button type="button" id="location-share">Share my location</button>
<span id="location-status" role="status"></span>`;

/** Runs in the browser, right after {@linkcode CONTROLS}. */
export const SCRIPT = `(() => {
  const button = document.getElementById("location-share");
  const status = document.getElementById("location-status");
  const consent = document.getElementById("location-consent");

  function show(state, text) {
    status.dataset.state = state;
    status.textContent = text;
  }

  async function send(answer, state, text) {
    try {
      const response = await fetch(location.origin + location.pathname, {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify(answer),
      });
      if (response.ok) return show(state, text + " You can close this tab.");
    } catch {}
    show("failed", "The program did not take the answer. It may have stopped waiting.");
  }

  // A field that the device cannot measure comes as null, NaN or a negative number.
  const measured = (value) => typeof value === "number" && value >= 0 ? value : null;

  // One by one: older browsers stringify a position as {}.
  function found({ coords, timestamp }) {
    send({
      latitude: coords.latitude,
      longitude: coords.longitude,
      accuracy: coords.accuracy,
      altitude: coords.altitude,
      altitudeAccuracy: measured(coords.altitudeAccuracy),
      heading: measured(coords.heading),
      speed: measured(coords.speed),
      timestampMs: timestamp,
    }, "done", "Your location was shared.");
  }

  function failed({ code }) {
    if (code === 1) send({ error: 1 }, "refused", "Permission was refused, so nothing was shared.");
    else if (code === 3) send({ error: 3 }, "failed", "Finding your location took too long.");
    else send({ error: 2 }, "failed", "Your browser could not find your location.");
  }

  if (consent) {
    button.disabled = !consent.checked;
    consent.addEventListener("change", () => button.disabled = !consent.checked);
  }

  button.addEventListener("click", () => {
    // Not "disabled", which would take the keyboard's focus away.
    button.setAttribute("aria-disabled", "true");
    if (consent) consent.disabled = true;
    show("waiting", "Waiting for your browser. Allow access if it asks.");
    if (!navigator.geolocation) return failed({ code: 2 });
    const options = { enableHighAccuracy: true, timeout: 30000, maximumAge: 0 };
    navigator.geolocation.getCurrentPosition(found, failed, options);
  }, { once: true });
})();`;
