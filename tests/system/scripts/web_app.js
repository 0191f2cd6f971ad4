// An ordinary Express app with sessions. It knows nothing of sealing.

import express from "express";
import session from "express-session";
import { WebSocketServer } from "ws";

const sessions = session({ secret: "for a test", resave: false, saveUninitialized: false });
const app = express().set("trust proxy", "loopback").use(sessions).use(express.json());
app.post("/sign-in", (request, response) => {
  if (request.body.password !== "SECRET password") return response.sendStatus(401);
  request.session.user = request.body.user;
  console.log(`session ${request.sessionID}`);
  response.redirect(303, "/api/me?from=SECRET");
});
app.use((request, response, next) => request.session.user ? next() : response.sendStatus(401));
app.get("/me", (request, response) => response.json([request.session.user, request.query.from]));
app.post("/upload", express.raw({ type: "*/*", limit: "9mb" }), (request, response) => {
  response.json([request.body.length, `${request.body.subarray(0, 6)}`]);
});
app.post("/v1/chat/completions", (request, response) => {
  response.type("text/event-stream");
  for (const content of request.body.messages[0].content.split(" ")) {
    response.write(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`);
  }
  response.end("data: [DONE]\n\n");
});
app.get("/avatar", ({ query }, response) => {
  const image = `<svg xmlns="http://www.w3.org/2000/svg" width="${query.of.length}" height="1"/>`;
  response.type("svg").send(image);
});
app.get(
  "/news",
  (_, response) => response.type("text/event-stream").write("data: SECRET news\n\n"),
);
app.get("/report", (_, response) => response.attachment("report.txt").send("SECRET report"));
app.post("/sign-out", (_, response) => response.clearCookie("connect.sid").end());

const server = app.listen(0, "127.0.0.1", () => console.log(`port ${server.address().port}`));
new WebSocketServer({ server, path: "/chat" }).on(
  "connection",
  (socket, request) =>
    socket.on(
      "message",
      (text) => sessions(request, {}, () => socket.send(`${request.session.user}: ${text}`)),
    ),
);
