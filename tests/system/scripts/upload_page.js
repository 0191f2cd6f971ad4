// Uploads the file that is chosen, in a session, and echoes a compressed body.

import { upload } from "../../../client/upload.ts";
import { ClientBuilder, Target } from "../../../client/web.ts";
import { publicKeyClient } from "../../../public_key.ts";

globalThis.sendChosenFile = async (publicKey, secretKey) => {
  const client = new ClientBuilder(Target.Remote("/"))
    .sealedChannel(publicKeyClient(publicKey, { secretKey })).build();
  const seen = [];
  const { url } = await upload(client, "/files", document.querySelector("input").files[0], {
    onProgress: ({ bytes }) => seen.push(bytes),
  });
  const text = "é".repeat(99_999);
  const echo = client.put("/echo").compress();
  const echoed = [
    await echo.body(text).send(),
    await new Response(await echo.body(new Blob([text])).stream()).text(),
  ];
  return { url, seen, isEchoed: echoed.every((one) => one === text) };
};
