// Starts `keyvend demo` for a file of tests.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

export const here = fileURLToPath(new URL(".", import.meta.url));
export const keyvend = join(here, "../../keyvend");

export async function startDemo() {
  // Only PATH is inherited, so no real key, proxy or tracing setting is in reach.
  const home = mkdtempSync(join(tmpdir(), "keyvend-recipes-"));
  const env = {
    PATH: join(here, "node_modules/.bin") + delimiter + process.env.PATH,
    HOME: home,
    TMPDIR: home,
    NO_COLOR: "1",
    DO_NOT_TRACK: "1",
    NO_UPDATE_NOTIFIER: "1",
    LANGSMITH_TRACING: "false",
    OTEL_SDK_DISABLED: "true",
    NODE_OPTIONS: `--import=${new URL("loopback.js", import.meta.url)}`,
  };
  const demo = spawn(keyvend, ["demo", "--port", "0"], { env, stdio: ["ignore", "pipe", "inherit"] });
  const [, password, url, key, payer] = await new Promise((resolve, reject) => {
    let printed = "";
    demo.stdout.on("data", (text) => {
      const found = (printed += text).match(/Password +(\S+).*URL=(\S+) KEY=(\S+)\n.*?X-API-Key: (\S+)"/s);
      if (found) resolve(found);
    });
    demo.on("error", reject).on("exit", () => reject(new Error(`the demo ended: ${printed}`)));
  });
  Object.assign(env, { KEYVEND_URL: url, KEYVEND_TOKEN: key });

  const send = async (method, path, headers, body) => (await fetch(url + path, { method, headers, body })).json();
  const { access_token } = await send("POST", "/v1/auth/token", {}, JSON.stringify({ email: "owner@example.com", password }));
  const ownersHeaders = { Authorization: `Bearer ${access_token}`, "X-Auth-Confirm": password };
  const asOwner = (method, path, body) => send(method, path, ownersHeaders, JSON.stringify(body));
  const stop = async () => {
    if (demo.kill()) await once(demo, "exit");
    rmSync(home, { recursive: true });
  };
  return { env, payer, send, asOwner, ownersHeaders, stop };
}
