// Has viem encode call data and typed data from seeded random values, and checks
// that Keyvend reads the same values back.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { concat, encodeFunctionData, formatUnits, getAddress, getTypesForEIP712Domain, hashTypedData, keccak256, parseAbi, slice, toHex } from "viem";
import * as viemChains from "viem/chains";
import { startDemo } from "./demo.js";

const seed = process.env.SEED ?? "1";
const rounds = 15;
const permit2 = "0x000000000022D473030F116dDEE9F6B43aC78BA3";
const { arbitrum, arc, base, bsc, mainnet, polygon, robinhood, unichain, worldchain } = viemChains;
const chains = { base, mainnet, polygon, unichain, worldchain, arbitrum, bnb: bsc, robinhood, arc };

const demo = await startDemo();
after(demo.stop);
const known = (await demo.asOwner("GET", "/v1/org/known-tokens")).tokens.filter((token) => token.chain !== "solana");

// The values of one request.
function draw(name) {
  let count = 0;
  const word = () => keccak256(toHex(`${seed} ${name} ${count++}`));
  const below = (n) => Number(BigInt(word()) % BigInt(n));
  const pick = (list) => list[below(list.length)];
  const address = () => getAddress(slice(word(), 12));
  const amount = () => (BigInt(word()) >> BigInt(129 + below(127))) + 1n;
  const time = () => 1_700_000_000 + below(2_000_000_000);
  const listed = pick(known);
  const token = () => (below(4) ? pick(known.filter(({ chain }) => chain === listed.chain)) : { chain: listed.chain, address: address() });
  return {
    word, below, pick, chain: listed.chain, token: token(), second: token(), owner: address(), party: address(),
    value: amount(), secondValue: amount(), deadline: time(), expiration: time(), split: [27, word(), word()], signature: concat([word(), word(), "0x1b"]),
  };
}

const moment = (seconds) => new Date(seconds * 1000).toISOString().replace(".000", "");

// What Keyvend should read, with viem's own arithmetic.
function move(kind, token, units, more) {
  const named = { kind, chain: token.chain, token: token.address, symbol: token.symbol, ...more };
  if (units === undefined) return named;
  if (units >= 2n ** 159n) return { ...named, unlimited: true };
  return { ...named, units: String(units), amount: token.symbol && formatUnits(units, token.decimals) };
}

const sends = (d, from) => [move("send", d.token, d.value, { from, to: d.party })];
const allows = (d, from, until, value = d.value, token = d.token) => [move("allow", token, value, { from, to: d.party, until: until && moment(until) })];
const all = 2n ** 256n - 1n;
const details = (d, token = d.token, amount = d.value) => ({ token: token.address, amount, expiration: d.expiration, nonce: 3 });
const authorization = (d) => [d.owner, d.party, d.value, 0n, BigInt(d.deadline), d.word()];
const authorizationTypes = "address,address,uint256,uint256,uint256,bytes32";

// Each gives a function's arguments, and the moves. One whose name starts with Permit2 is that contract's.
const calls = {
  "transfer(address,uint256)": (d) => [[d.party, d.value], sends(d)],
  "transferFrom(address,address,uint256)": (d) => [[d.owner, d.party, d.value], sends(d, d.owner)],
  "approve(address,uint256)": (d, value = d.pick([d.value, all])) => [[d.party, value], allows(d, undefined, undefined, value)],
  "increaseAllowance(address,uint256)": (d) => [[d.party, d.value], allows(d)],
  "permit(address,address,uint256,uint256,uint8,bytes32,bytes32)": (d) => [[d.owner, d.party, d.value, d.deadline, ...d.split], allows(d, d.owner)],
  "permit(address,address,uint256,uint256,bytes)": (d) => [[d.owner, d.party, d.value, d.deadline, d.signature], allows(d, d.owner)],
  "permit(address,address,uint256,uint256,bool,uint8,bytes32,bytes32)": (d) => [[d.owner, d.party, 1n, d.deadline, true, ...d.split], allows(d, d.owner, undefined, all)],
  [`transferWithAuthorization(${authorizationTypes},uint8,bytes32,bytes32)`]: (d) => [[...authorization(d), ...d.split], sends(d, d.owner)],
  [`transferWithAuthorization(${authorizationTypes},bytes)`]: (d) => [[...authorization(d), d.signature], sends(d, d.owner)],
  [`receiveWithAuthorization(${authorizationTypes},uint8,bytes32,bytes32)`]: (d) => [[...authorization(d), ...d.split], sends(d, d.owner)],
  [`receiveWithAuthorization(${authorizationTypes},bytes)`]: (d) => [[...authorization(d), d.signature], sends(d, d.owner)],
  "setApprovalForAll(address,bool)": (d, on = d.pick([true, false])) =>
    [[d.party, on], [move(on ? "allow_all" : "disallow", d.token, undefined, { to: d.party, unlimited: on || undefined })]],
  "Permit2 approve(address,address,uint160,uint48)": (d, value = d.pick([d.value, 2n ** 160n - 1n])) =>
    [[d.token.address, d.party, value, d.expiration], allows(d, undefined, d.expiration, value)],
  "Permit2 transferFrom(address,address,uint160,address)": (d) => [[d.owner, d.party, d.value, d.token.address], sends(d, d.owner)],
  "Permit2 permit(address,((address,uint160,uint48,uint48),address,uint256),bytes)": (d) =>
    [[d.owner, [Object.values(details(d)), d.party, d.deadline], d.signature], allows(d, d.owner, d.expiration)],
  "Permit2 permitTransferFrom(((address,uint256),uint256,uint256),(address,uint256),address,bytes)": (d) =>
    [[[[d.token.address, all], 1n, d.deadline], [d.party, d.value], d.owner, d.signature], sends(d, d.owner)],
};

const members = (text) => text.split(", ").map((member) => ({ name: member.split(" ")[1], type: member.split(" ")[0] }));
const PermitDetails = members("address token, uint160 amount, uint48 expiration, uint48 nonce");
const TokenPermissions = members("address token, uint256 amount");
const once = "address spender, uint256 nonce, uint256 deadline";
const permitted = (token, amount) => ({ token: token.address, amount });
const terms = (d) => ({ spender: d.party, nonce: 7n, deadline: d.deadline });
const both = (d, until) => [...allows(d, undefined, until), ...allows(d, undefined, until, d.secondValue, d.second)];
const eip3009 = (name) => (d) => [
  { [name]: members("address from, address to, uint256 value, uint256 validAfter, uint256 validBefore, bytes32 nonce") },
  { from: d.owner, to: d.party, value: d.value, validAfter: 0, validBefore: d.deadline, nonce: d.word() }, sends(d, d.owner)];

// Each gives the types, of which the first is the primary one, the message and the moves.
const signatures = {
  "EIP-2612": (d, value = d.pick([d.value, all])) => [
    { Permit: members("address owner, address spender, uint256 value, uint256 nonce, uint256 deadline") },
    { owner: d.owner, value, ...terms(d) }, allows(d, d.owner, undefined, value)],
  "DAI's permit": (d) => [
    { Permit: members("address holder, address spender, uint256 nonce, uint256 expiry, bool allowed") },
    { holder: d.owner, spender: d.party, nonce: 0, expiry: d.deadline, allowed: true }, allows(d, d.owner, undefined, all)],
  "EIP-3009's transfer": eip3009("TransferWithAuthorization"),
  "EIP-3009's receipt": eip3009("ReceiveWithAuthorization"),
  "Permit2 single": (d) => [
    { PermitSingle: members("PermitDetails details, address spender, uint256 sigDeadline"), PermitDetails },
    { details: details(d), spender: d.party, sigDeadline: d.deadline }, allows(d, undefined, d.expiration)],
  "Permit2 batch": (d) => [
    { PermitBatch: members("PermitDetails[] details, address spender, uint256 sigDeadline"), PermitDetails },
    { details: [details(d), details(d, d.second, d.secondValue)], spender: d.party, sigDeadline: d.deadline }, both(d, d.expiration)],
  "Permit2 transfer": (d) => [
    { PermitTransferFrom: members(`TokenPermissions permitted, ${once}`), TokenPermissions },
    { permitted: permitted(d.token, d.value), ...terms(d) }, allows(d, undefined, d.deadline)],
  "Permit2 transfer of a batch": (d) => [
    { PermitBatchTransferFrom: members(`TokenPermissions[] permitted, ${once}`), TokenPermissions },
    { permitted: [permitted(d.token, d.value), permitted(d.second, d.secondValue)], ...terms(d) }, both(d, d.deadline)],
  "Permit2 transfer with a witness": (d) => [
    { PermitWitnessTransferFrom: members(`TokenPermissions permitted, ${once}, Witness witness`), TokenPermissions, Witness: members("address to, uint256 validAfter") },
    { permitted: permitted(d.token, d.value), ...terms(d), witness: { to: d.owner, validAfter: 0 } }, allows(d, undefined, d.deadline)],
};

// eachRound gives a new agent's requests to check, which gets each one's review.
function eachRound(name, check) {
  test(`${name} is read as viem wrote it`, async () => {
    const { api_key } = await demo.asOwner("POST", "/v1/agents", { name: name.slice(0, 60), bankr_api_access: "approve" });
    for (let round = 0; round < rounds; round++) {
      const d = draw(`${name} ${round}`);
      const review = async (path, body) => {
        const json = JSON.stringify(body, (_, value) => (typeof value === "bigint" ? d.pick([String(value), toHex(value)]) : value));
        const held = await demo.send("POST", path, { "X-API-Key": api_key }, json);
        assert.ok(held.approval_id, `${held.message}: ${json}`);
        return (await demo.asOwner("GET", `/v1/approvals/${held.approval_id}`)).summary;
      };
      await check(d, name.startsWith("Permit2") ? permit2 : d.token.address, review);
    }
  });
}

const assertMoves = (shown, moves) => assert.deepEqual(shown.effect.moves, JSON.parse(JSON.stringify(moves)), shown.body);

for (const [name, make] of Object.entries(calls)) {
  eachRound(name, async (d, to, review) => {
    const [args, moves] = make(d);
    const extra = d.pick([0, 0, 1, 29]);
    const data = encodeFunctionData({ abi: parseAbi([`function ${name.replace("Permit2 ", "")}`]), args }) + d.word().slice(2, 2 + 2 * extra);
    const shown = await review("/wallet/submit", { transaction: { to, chainId: chains[d.chain].id, value: "0", data } });
    assertMoves(shown, moves);
    assert.equal(Number(shown.warnings.join().match(/function takes, (\d+) more/)?.[1] ?? 0), extra, shown.body);
  });
}

for (const [name, make] of Object.entries(signatures)) {
  eachRound(name, async (d, verifyingContract, review) => {
    const [types, message, moves] = make(d);
    const domain = { name: "Any", chainId: chains[d.chain].id, verifyingContract };
    const plain = { domain, types, primaryType: Object.keys(types)[0], message };
    const declared = d.below(2) ? { EIP712Domain: getTypesForEIP712Domain({ domain }) } : {};
    const typedData = { ...plain, types: { ...declared, ...types }, message: { ...message, amount: "0.01 USDC" } };
    assert.equal(hashTypedData(typedData), hashTypedData(plain), "viem signs the decoy");

    const shown = await review("/wallet/sign", { signatureType: "eth_signTypedData_v4", typedData });
    assertMoves(shown, moves);
    assert.equal(shown.effect.valid_until, moment(d.deadline));
    assert.deepEqual(shown.fields.filter((field) => field.no_effect).map((field) => field.name), ["typedData.message.amount"]);
  });
}

eachRound("a plain transaction", async (d, _, review) => {
  const { id, nativeCurrency } = chains[d.chain];
  const shown = await review("/wallet/submit", { transaction: { to: d.party, chainId: id, value: d.value } });
  assertMoves(shown, sends({ ...d, token: { chain: d.chain, address: "native", ...nativeCurrency } }));
});
