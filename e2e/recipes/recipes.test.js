// Runs the code of docs/clients.md under `keyvend run`, against `keyvend demo`.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const here = fileURLToPath(new URL(".", import.meta.url));
const keyvend = join(here, "../../keyvend");
const answer = "Hello from the Bankr sandbox.\n";

// The first block of code under each heading.
const recipes = new Map();
for (const section of readFileSync(join(here, "../../docs/clients.md"), "utf8").split(/^## /m).slice(1)) {
  const block = section.match(/^```(\w+)\n(.*?)^```/ms);
  if (block) recipes.set(section.split("\n")[0], { language: block[1], code: block[2] });
}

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
let demo;

before(async () => {
  demo = spawn(keyvend, ["demo", "--port", "0"], { env, stdio: ["ignore", "pipe", "inherit"] });
  const [, url, key] = await new Promise((resolve, reject) => {
    let printed = "";
    demo.stdout.on("data", (text) => {
      const found = (printed += text).match(/URL=(\S+) KEY=(\S+)\n/);
      if (found) resolve(found);
    });
    demo.on("error", reject).on("exit", () => reject(new Error(`the demo ended: ${printed}`)));
  });
  Object.assign(env, { KEYVEND_URL: url, KEYVEND_TOKEN: key });
  // What `bankr login` leaves behind, which the CLI must not fall back on.
  mkdirSync(join(home, ".bankr"));
  writeFileSync(join(home, ".bankr/config.json"), JSON.stringify({ apiKey: "permanent", llmKey: "permanent", apiUrl: url }));
});

after(async () => {
  if (demo.kill()) await once(demo, "exit");
  rmSync(home, { recursive: true });
});

async function run({ language, code }) {
  const command = { js: [process.execPath, "--input-type=module", "-e"], sh: ["sh", "-ec"] }[language];
  const { stdout } = await promisify(execFile)(keyvend, ["run", "--", ...command, code], { env, cwd: here, timeout: 120_000 });
  return stdout;
}

function altered(heading, from, to) {
  const { language, code } = recipes.get(heading);
  assert.ok(code.includes(from), `${heading} has no ${from}`);
  return { language, code: code.replace(from, to) };
}

// Failing tests quote the command, so only what the client printed counts.
const advises = (advice) => (error) => {
  assert.match(error.stderr, advice);
  return true;
};

test("the page has a recipe for each client", () => {
  assert.deepEqual([...recipes.keys()], [
    "openai",
    "@anthropic-ai/sdk",
    "Vercel's ai, with the OpenAI provider",
    "Vercel's ai, with the Anthropic provider",
    "LangChain",
    "OpenAI's Agents SDK",
    "@bankr/cli",
  ]);
});

for (const [heading, recipe] of recipes) {
  if (recipe.language === "js") test(`${heading} gets the model's answer`, async () => assert.equal(await run(recipe), answer));
}

test("@bankr/cli lists the sandbox's models and ignores its permanent key", async () => {
  const printed = await run(recipes.get("@bankr/cli"));
  assert.match(printed, /sandbox-large.*3 models available\n/s);
  assert.doesNotMatch(printed, /permanent/);
});

test("the OpenClaw provider that @bankr/cli prints works in both formats", async () => {
  const code = String.raw`
    import { execSync } from "node:child_process";
    import Anthropic from "@anthropic-ai/sdk";
    import OpenAI from "openai";
    const printed = execSync("bankr llm setup openclaw", { encoding: "utf8" });
    const { baseUrl: baseURL, apiKey, models } = JSON.parse(printed.match(/^\{.*^\}/ms)[0]).models.providers.bankr;
    const call = { model: models[0].id, max_tokens: 100, messages: [{ role: "user", content: "Hello" }] };
    console.log((await new OpenAI({ baseURL, apiKey }).chat.completions.create(call)).choices[0].message.content);
    console.log((await new Anthropic({ baseURL, apiKey }).messages.create(call)).content[0].text);`;
  assert.equal(await run({ language: "js", code }), answer + answer);
});

test("Vercel's openai(model) shows the way out", () =>
  assert.rejects(run(altered("Vercel's ai, with the OpenAI provider", "openai.chat(", "openai(")), advises(/APICallError.*: .*openai\.chat\(model\)/)));

test("the Agents SDK's default shows the way out", () =>
  assert.rejects(run(altered("OpenAI's Agents SDK", "{ useResponses: false }", "")), advises(/404 .*useResponses: false/)));
