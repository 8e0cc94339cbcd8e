// An OIDC issuer that is not ours, with a side door through which a test has it mint tokens.
import { createServer } from "node:http";
import { createRequire } from "node:module";

const require = createRequire(`${process.argv[2]}/`);
const { OAuth2Server } = await import(require.resolve("oauth2-mock-server"));

const provider = new OAuth2Server();
let key = await provider.issuer.keys.generate("RS256");
await provider.start(0, "127.0.0.1");
provider.issuer.url = `http://127.0.0.1:${provider.address().port}`;

let fetches = 0;
const keys = provider.issuer.keys;
const toJSON = keys.toJSON.bind(keys);
keys.toJSON = (...options) => {
  fetches += 1;
  return toJSON(...options);
};

const mint = (claims) =>
  provider.issuer.buildToken({
    kid: key.kid,
    expiresIn: 300,
    scopesOrTransform: (_, payload) => Object.assign(payload, claims),
  });

const actions = {
  "/mint": (claims) => mint(claims),
  "/rotate": async () => {
    key = await keys.generate("RS256");
  },
  "/stop": () => provider.stop(),
  "/fetches": () => fetches,
  "/key": () => ({ kid: key.kid, n: key.n }),
  "/yaml": ({ text }) => require("yaml").parse(text),
};

const door = createServer(async (request, response) => {
  const body = JSON.parse(Buffer.concat(await request.toArray()).toString() || "{}");
  response.end(JSON.stringify((await actions[request.url](body)) ?? null));
});
door.listen(0, "127.0.0.1", () =>
  console.log(`ready ${provider.issuer.url} 127.0.0.1:${door.address().port}`),
);
