// Runs NDNts against a forwarder: node check.mjs URI, with a unix://, tcp4:// or ws:// URI.
// It prints what it found as JSON, and fails on the first thing that is wrong.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";

import { consume } from "@ndn/endpoint";
import { Forwarder } from "@ndn/fw";
import { generateSigningKey } from "@ndn/keychain";
import { Version } from "@ndn/naming-convention2";
import * as nfd from "@ndn/nfdmgmt";
import { TcpTransport, UnixTransport } from "@ndn/node-transport";
import { Component, Interest, Name, TT } from "@ndn/packet";
import { BufferChunkSource, discoverVersion, fetch, serve } from "@ndn/segmented-object";
import { Decoder, Encoder } from "@ndn/tlv";
import { WsTransport } from "@ndn/ws-transport";

const uri = new URL(process.argv[2]);

// Each end has an NDNts forwarder of its own, so that all between them crosses the one under test.
async function connect() {
  const fw = Forwarder.create();
  const options = { fw, local: true };
  switch (uri.protocol) {
    case "unix:":
      return { fw, face: await UnixTransport.createFace(options, uri.pathname) };
    case "ws:":
      return { fw, face: await WsTransport.createFace(options, uri.href) };
    default:
      return { fw, face: await TcpTransport.createFace(options, uri.hostname, Number(uri.port)) };
  }
}

const [producer, consumer] = [await connect(), await connect()];
const cOpts = { fw: consumer.fw };
const management = { cOpts, prefix: nfd.localhostPrefix };
const prefix = new Name(`/ndnts/${uri.protocol.slice(0, -1)}`);
const versioned = prefix.append(Version, 7);

const content = createHash("shake256", { outputLength: 1_000_000 }).update(uri.protocol).digest();
const [signer, verifier] = await generateSigningKey("/ndnts/key");
nfd.enableNfdPrefixReg(producer.face, { prefix: nfd.localhostPrefix });
serve(versioned, new BufferChunkSource(content, { chunkSize: 8000 }), {
  signer, producerPrefix: prefix, pOpts: { fw: producer.fw },
});

let entry;
while (!(entry = (await nfd.list(nfd.RibEntry, management)).find((e) => e.name.equals(prefix)))) {
  await new Promise((resolve) => setTimeout(resolve, 20));
}
const [route] = entry.route;
assert.equal(route.origin, 65);

const found = await discoverVersion(prefix, { cOpts });
assert.ok(found.equals(versioned));
const fetched = await fetch(found, { fw: consumer.fw, verifier });
assert.ok(content.equals(fetched), "the object changed on the way");

const [status] = await nfd.list(nfd.GeneralStatus, management);
const faces = await nfd.list(nfd.FaceStatus, management);
const [own] = await nfd.list(nfd.FaceQuery({ faceId: route.faceId }), management);
assert.ok(faces.some((f) => f.faceId === own.faceId) && own.nInData > 0);
const channels = await nfd.list(nfd.ChannelStatus, management);
const [store] = await nfd.list(nfd.CsInfo, management);
const choices = await nfd.list(nfd.StrategyChoice, management);

const strategy = new Name("/localhost/nfd/strategy/multicast");
assert.equal((await nfd.invoke("strategy-choice/set", { name: prefix, strategy }, management)).statusCode, 200);
assert.equal((await nfd.invoke("strategy-choice/unset", { name: prefix }, management)).statusCode, 200);
const oldForm = await consume(await nfd.signInterest02(new Interest(nfd.localhostPrefix.append("rib", "unregister",
  new Component(TT.GenericNameComponent, Encoder.encode(new nfd.ControlParameters({ name: prefix })))))), cOpts);
assert.equal(Decoder.decode(oldForm.content, nfd.ControlResponse).statusCode, 200);
const erased = await nfd.invokeCsErase(prefix, management);

console.log(JSON.stringify({
  bytes: fetched.length,
  version: status.nfdVersion,
  face: own.localUri,
  channels: channels.length,
  stored: Number(store.nCsEntries),
  strategies: choices.length,
  erased,
}));
process.exit(0);
