// Stands in for a board that has NDN but no soma: node board.mjs DIR.
// It writes its ECDSA key's request to DIR, prints its TCP port, and then signs with what it finds there.
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";

import { produce } from "@ndn/endpoint";
import { Certificate, createSigner, createVerifier, ECDSA, Ed25519, generateSigningKey, HMAC } from "@ndn/keychain";
import { L3Face, StreamTransport } from "@ndn/l3face";
import { Forwarder } from "@ndn/fw";
import { Data, Name } from "@ndn/packet";
import { Decoder, Encoder } from "@ndn/tlv";

const file = (name) => `${process.argv[2]}/${name}`;
const certificate = (name) => Certificate.fromData(Decoder.decode(Buffer.from(readFileSync(file(name), "utf8"), "base64"), Data));

const [privateKey, publicKey] = await generateSigningKey("/board/ecdsa", ECDSA);
writeFileSync(file("request"), Buffer.from(Encoder.encode((await Certificate.selfSign({ privateKey, publicKey })).data)).toString("base64"));

async function signerFor(name) {
  if (name.get(1).text === "hmac") {
    const [, locator, , secret] = readFileSync(file("hmac"), "utf8").split(/\s+/);
    return createSigner(new Name(locator), HMAC, await HMAC.cryptoGenerate({ importRaw: Buffer.from(secret, "hex") }, false));
  }
  const own = certificate("ecdsa");
  await (await createVerifier(certificate("root"), { algoList: [Ed25519] })).verify(own.data);
  return privateKey.withKeyLocator(own.name);
}

produce("/board", async (interest) => {
  const data = new Data(interest.name, new TextEncoder().encode("signed"));
  await (await signerFor(interest.name)).sign(data);
  return data;
});
const server = createServer((socket) => Forwarder.getDefault().addFace(new L3Face(new StreamTransport(socket))));
server.listen(0, "127.0.0.1", () => console.log("port", server.address().port));
