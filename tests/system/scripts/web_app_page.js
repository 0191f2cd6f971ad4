// The page of that app. It imports the manual's own `clients.js`.

import { api, openai, WebSocket } from "./clients.js";

const statusOf = (call) => call.then(({ status }) => status, (error) => error.response?.status);

globalThis.app = {
  status: (path) => statusOf(api.get(path)),
  signOut: () => statusOf(api.post("/sign-out")),
  async useEverything() {
    const seen = {};
    seen.signIn =
      (await api.post("/sign-in", { user: "SECRET Zoë", password: "SECRET password" })).data;
    seen.upload = (await api.post("/upload", new File(["SECRET".repeat(500_000)], "a"))).data;

    const messages = [{ role: "user", content: "SECRET of a model" }];
    seen.tokens = [];
    for await (
      const part of await openai.chat.completions.create({ model: "m", messages, stream: true })
    ) {
      seen.tokens.push(part.choices[0].delta.content);
    }

    const socket = new WebSocket("/api/chat?room=SECRET");
    socket.onopen = () => socket.send("SECRET chat");
    seen.chat = await new Promise((resolve) =>
      socket.onmessage = socket.onerror = (event) => resolve(event.data ?? event.message)
    );

    const image = Object.assign(new Image(), { src: "/api/avatar?of=SECRET" });
    seen.width = await image.decode().then(() => image.naturalWidth, String);
    const news = new EventSource("/api/news?since=SECRET");
    seen.news = await new Promise((resolve) =>
      news.onmessage = news.onerror = ({ data }) => resolve(data)
    );
    news.close();
    return seen;
  },
};
