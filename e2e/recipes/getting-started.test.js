// Runs the commands of docs/getting-started.md as they are printed, and does by
// HTTP what the page asks its reader to do in a browser.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { after, test } from "node:test";
import { setTimeout as pause } from "node:timers/promises";
import { here } from "./demo.js";

const checkout = join(here, "../..");
const server = "http://127.0.0.1:8787";
const password = "a password to try it with";

// Each block of commands, with the output that the page shows after it.
const page = readFileSync(join(checkout, "docs/getting-started.md"), "utf8");
const blocks = [...page.matchAll(/^```sh\n(.*?)^```\n(?:\n```text\n(.*?)\n```)?/gms)].map(([, commands, output]) => ({ commands, output }));

const home = mkdtempSync(join(tmpdir(), "keyvend-manual-"));
// A mistake in the page must not reach the real Bankr, so HTTPS goes to a closed port.
const env = { PATH: join(home, "bin") + delimiter + process.env.PATH, HOME: home, HTTPS_PROXY: "http://127.0.0.1:1" };
const terminals = [];

class Terminal {
  printed = "";

  constructor(more = {}) {
    this.shell = spawn("sh", ["-e"], { cwd: home, env: { ...env, ...more }, detached: true });
    this.closed = once(this.shell, "close");
    for (const stream of [this.shell.stdout, this.shell.stderr]) stream.on("data", (text) => (this.printed += text));
    terminals.push(this);
  }

  // Types the page's next block, with what the reader pastes in place of each "…", and their password for a command that asks.
  type(pasted = {}) {
    this.block = blocks.shift();
    this.printed = "";
    const commands = Object.entries(pasted).reduce((text, [start, value]) => text.replaceAll(`${start}…`, value), this.block.commands);
    assert.doesNotMatch(commands, /…/);
    this.shell.stdin.write(`{\n${commands}} <<END\n${password}\nEND\necho "[done]"\n`);
    return this;
  }

  async shows(pattern) {
    for (const deadline = Date.now() + 90_000; !pattern.test(this.printed); await pause(50)) {
      assert.ok(this.shell.exitCode === null && Date.now() < deadline, `no ${pattern} after:\n${this.block.commands}\n${this.printed}`);
    }
    return this.printed.match(pattern);
  }

  async finishes() {
    await this.shows(/\[done\]/);
    const parts = (this.block.output ?? "").split("…").map((part) => part.replace(/[^\w ]/g, "\\$&"));
    assert.match(this.printed, new RegExp(parts.join(".*")));
    return this.printed;
  }

  async close() {
    if (this.shell.exitCode === null && this.shell.signalCode === null) process.kill(-this.shell.pid, "SIGTERM");
    await this.closed;
  }
}

after(async () => {
  await Promise.all(terminals.map((terminal) => terminal.close()));
  rmSync(home, { recursive: true });
});

let cookie = "";

async function visit(url, form) {
  const answer = await fetch(new URL(url, server), { method: form ? "POST" : "GET", body: form, headers: { cookie }, redirect: "manual" });
  cookie = answer.headers.get("set-cookie")?.split(";")[0] ?? cookie;
  const text = await answer.text();
  assert.ok(answer.status < 400, `${url}: ${text}`);
  return text;
}

// Opens a page, and presses one of its buttons.
async function press(button, url, action, fields) {
  const shown = await visit(url);
  assert.ok(shown.includes(`>${button}</button>`), `${url} has no ${button}`);
  await visit(action, new URLSearchParams({ csrf: shown.match(/name="csrf" value="(.*?)"/)[1], ...fields }));
}

async function createOwner(terminal) {
  const [link, token] = await terminal.shows(/http:\S+setup\?token=(\w+)\n/);
  await terminal.shows(/"msg":"listening"/);
  await press("Create owner", link, "/setup", { token, email: "owner@example.com", password, protect_funds: "on" });
}

test("a newcomer gets from a checkout to a budgeted call and an approved payment", async () => {
  execFileSync("sh", ["-ec", blocks.shift().commands], { cwd: checkout, env: { ...process.env, GOBIN: join(home, "bin") } });

  const [sandbox, first, third] = [new Terminal(), new Terminal(), new Terminal()];
  await sandbox.type().shows(/Bankr is simulated/);
  await createOwner(first.type());
  const [link, code] = await third.type().shows(/http:\S+code=(\S+)\n/);
  await press("Confirm", link, "/cli/verify", { code, decision: "confirm" });
  await third.finishes();

  const [key] = (await third.type().finishes()).match(/ocv_\w+/);
  await third.type({ ocv_: key }).finishes();
  await third.type().finishes();
  await third.type().finishes();

  await third.type().finishes();
  const [, review] = (await visit("/approvals")).match(/href="(\/approvals\/[^"]+)">Review</);
  await press("Approve", review, `${review}/approve`, { password });
  await third.type().finishes();

  // The sandbox goes on, now in the part of the real Bankr.
  await first.close();
  const [, address, partnerKey, wallet] = await sandbox.shows(/BANKR_API_URL=(\S+).*BANKR_PARTNER_KEY=(\S+) BANKR_DEFAULT_WALLET_ID=(\S+)/s);
  await createOwner(new Terminal({ BANKR_API_URL: address, BANKR_LLM_URL: address }).type({ bk_ptr_: partnerKey, wlt_: wallet }));
  assert.deepEqual(blocks, [], "every block of the page has run");
});
