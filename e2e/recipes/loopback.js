// Loaded before each recipe: a client that reaches beyond this machine ends the run.
import net from "node:net";

const connect = net.Socket.prototype.connect;
net.Socket.prototype.connect = function (...args) {
  const [first, second] = args.flat();
  const host = typeof first === "object" ? first.host : second;
  if (typeof host === "string" && host !== "127.0.0.1" && host !== "localhost") {
    console.error(`refused a connection to ${host}`);
    process.exit(1);
  }
  return connect.apply(this, args);
};
