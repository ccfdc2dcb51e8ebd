// Runs the code of docs/reference/recipes.md under `keyvend run`, against `keyvend demo`.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { here, keyvend, startDemo } from "./demo.js";

const answer = "Hello from the Bankr sandbox.\n";

// The first block of code under each heading.
const recipes = new Map();
for (const section of readFileSync(join(here, "../../docs/reference/recipes.md"), "utf8").split(/^## /m).slice(1)) {
  const block = section.match(/^```(\w+)\n(.*?)^```/ms);
  if (block) recipes.set(section.split("\n")[0], { language: block[1], code: block[2] });
}

const demo = await startDemo();
const { env, payer } = demo;
after(demo.stop);

// What `bankr login` leaves behind, which the CLI must not fall back on.
mkdirSync(join(env.HOME, ".bankr"));
writeFileSync(join(env.HOME, ".bankr/config.json"), JSON.stringify({ apiKey: "permanent", llmKey: "permanent", apiUrl: env.KEYVEND_URL }));

async function run({ language, code }, token = env.KEYVEND_TOKEN, more = {}) {
  const command = { js: [process.execPath, "--input-type=module", "-e"], sh: ["sh", "-ec"] }[language];
  const { stdout } = await promisify(execFile)(keyvend, ["run", "--", ...command, code], { env: { ...env, ...more, KEYVEND_TOKEN: token }, cwd: here, timeout: 120_000 });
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
    "@bankr/cli, with Bankr's agent",
    "curl, with the Wallet API",
    "curl, waiting for a person",
    "@x402/fetch",
  ]);
});

for (const [heading, recipe] of recipes) {
  if (recipe.language === "js" && heading !== "@x402/fetch") test(`${heading} gets the model's answer`, async () => assert.equal(await run(recipe), answer));
}

test("@bankr/cli lists the sandbox's models and ignores its permanent key", async () => {
  const printed = await run(recipes.get("@bankr/cli"));
  assert.match(printed, /sandbox-large.*4 models available\n/s);
  assert.doesNotMatch(printed, /permanent/);
});

const shell = (code, token = payer) => run({ language: "sh", code }, token);

test("@bankr/cli prompts Bankr's agent and reads the job", async () =>
  assert.match(await run(recipes.get("@bankr/cli, with Bankr's agent"), payer), /Your wallet holds.*Status.*completed.*Your wallet holds/is));

test("@bankr/cli cancels a job", async () => {
  const job = await shell(`curl -sS $BANKR_API_URL/agent/prompt -H "X-API-Key: $BANKR_API_KEY" -d '{"prompt":"Hello"}'`);
  assert.match(await shell(`bankr cancel ${JSON.parse(job).jobId}`), /Status.*cancelled/i);
});

test("a prompt moves no funds below full", async () =>
  assert.match(await shell("bankr prompt Send 5 USDC to 0x52908400098527886E0F7030069857D2E4169EE7"), /I sent nothing: with a read-only key/));

// The permanent key would get 401.
test("@bankr/cli uses the lease's token even for an agent with no access", async () =>
  assert.match(await shell("! bankr prompt Hello 2>&1", env.KEYVEND_TOKEN), /\(403\).*bankr_api_access none/));

for (const command of ["balances", "sign --type personal_sign --message Hello", `submit json '{"to":"0x52908400098527886E0F7030069857D2E4169EE7","chainId":8453}'`, "llm credits add 5 --yes"]) {
  test(`bankr ${command.split(" ")[0]} gets 404`, async () => assert.match(await shell(`bankr ${command} 2>&1 || true`), /\b404\b/));
}

test("bankr profile takes its 404 for no profile", async () => assert.match(await shell("bankr profile 2>&1"), /No profile found/));

test("bankr whoami reports 404 and succeeds", async () => assert.match(await shell("bankr whoami 2>&1"), /Bankr API returned 404/));

test("curl's transfer waits for a person, and then passes once", async () => {
  const send = () => run(recipes.get("curl, with the Wallet API"), payer);
  const [, approval] = (await send()).match(/"balance":"1000".*"approval_id":"(.+?)"/s);
  assert.equal((await demo.asOwner("POST", `/v1/approvals/${approval}/approve`)).status, "approved");
  assert.match(await send(), /"txHash"/);
  assert.match(await send(), /"balance":"995".*approval_required/s);
});

test("an unmodified curl waits while a person decides", async (t) => {
  const path = `/v1/agents/${(await demo.asOwner("GET", "/v1/agents?name=payer")).agents[0].id}`;
  await demo.asOwner("PATCH", path, { approval_wait_seconds: 120 });
  t.after(() => demo.asOwner("PATCH", path, { approval_wait_seconds: 0 }));
  const decide = async (verb) => {
    for (const deadline = Date.now() + 60_000; Date.now() < deadline; await setTimeout(50)) {
      const waiting = (await demo.asOwner("GET", "/v1/approvals?status=pending")).approvals.find((approval) => approval.agent_waiting);
      if (waiting) return demo.asOwner("POST", `/v1/approvals/${waiting.id}/${verb}`, { reason: "Once is enough" });
    }
    assert.fail("no call waits");
  };
  const send = () => run(recipes.get("curl, waiting for a person"), payer);
  assert.match((await Promise.all([send(), decide("approve")]))[0], /"txHash"/);
  await Promise.all([assert.rejects(send(), ({ stdout }) => /approval_rejected.*Once is enough/.test(stdout)), decide("deny")]);
});

test("@x402/fetch pays by rule, again and again, until the price is too high", async (t) => {
  const payTo = "0x52908400098527886E0F7030069857D2E4169EE7";
  const paid = [];
  const server = createServer((request, response) => {
    const signed = request.headers["payment-signature"];
    if (signed) {
      paid.push(JSON.parse(atob(signed)).payload);
      return response.end("The report");
    }
    const terms = { scheme: "exact", network: "eip155:8453", asset: "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913", amount: request.url.slice(1), payTo, maxTimeoutSeconds: 300, extra: { name: "USD Coin", version: "2" } };
    const required = { x402Version: 2, resource: { url: `http://127.0.0.1${request.url}` }, accepts: [terms] };
    response.writeHead(402, { "PAYMENT-REQUIRED": btoa(JSON.stringify(required)) }).end("{}");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  const buy = (units) => run(recipes.get("@x402/fetch"), payer, { PAID_URL: `http://127.0.0.1:${server.address().port}/${units}` });

  assert.deepEqual([await buy(10_000), await buy(10_000)], ["The report\n", "The report\n"]);
  assert.deepEqual(paid.map(({ authorization, signature }) => [authorization.to, authorization.value, signature.length]), Array(2).fill([payTo, "10000", 132]));
  const agent = (await demo.asOwner("GET", "/v1/agents?name=payer")).agents[0].id;
  const [rule] = (await demo.asOwner("GET", `/v1/agents/${agent}/spending-rules`)).rules;
  assert.equal(rule.spent, "0.02");

  await demo.asOwner("POST", `/v1/agents/${agent}/spending-rules`, { ...rule, max_per_payment: "0.1" });
  await fetch(`${env.KEYVEND_URL}/v1/agents/${agent}/spending-rules/${rule.id}`, { method: "DELETE", headers: demo.ownersHeaders });
  await assert.rejects(buy(100_001), advises(/approval_required.*allows at most 0\.1 USDC in one payment/));
  assert.equal(paid.length, 2);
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
