// Usage: node validate.mjs NODE_MODULES SPEC < requests.json
// Checks recorded requests against an OpenAPI or GraphQL description, and prints the operations they used.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const [modules, specPath] = process.argv.slice(2);
const require = createRequire(`${modules}/`);
const source = readFileSync(specPath, "utf8");

function invalid(request, problem) {
  console.error(`invalid: ${request.method} ${request.target}: ${JSON.stringify(problem)}`);
  process.exit(1);
}

function graphqlChecker() {
  const graphql = require("graphql");
  const schema = graphql.buildSchema(source);
  return (request) => {
    const document = graphql.parse(request.body.query);
    const [operation] = document.definitions;
    const { errors = [] } = graphql.getVariableValues(
      schema,
      operation.variableDefinitions,
      request.body.variables,
    );
    const problems = [...graphql.validate(schema, document), ...errors];
    if (problems.length > 0) invalid(request, problems);
    return operation.selectionSet.selections[0].name.value;
  };
}

function openApiChecker() {
  const Ajv = require("ajv");
  const spec = JSON.parse(source);
  // flyctl deletes a secret by sending null, which Fly.io's description leaves out.
  const flyValues = spec.components?.schemas?.AppSecretsUpdateRequest?.properties.values;
  if (flyValues) flyValues.additionalProperties.nullable = true;

  const base = new URL(spec.servers[0].url).pathname.replace(/\/$/, "");
  const follow = (item) =>
    item.$ref
      ?.split("/")
      .slice(1)
      .reduce((node, key) => node[key], spec) ?? item;
  const conform = (request, schema, value, coerceTypes) => {
    const ajv = new Ajv({ strict: false, validateFormats: false, coerceTypes });
    if (!ajv.validate({ ...schema, components: spec.components }, value)) invalid(request, ajv.errors);
  };
  return (request) => {
    const url = new URL(request.target, "http://stand-in");
    const method = request.method.toLowerCase();
    const fits = (path) => new RegExp(`^${base}${path.replace(/{[^}]+}/g, "[^/]+")}$`).test(url.pathname);
    const [path] = Object.keys(spec.paths)
      .filter((path) => fits(path) && spec.paths[path][method])
      .sort((a, b) => a.split("{").length - b.split("{").length);
    if (!path) invalid(request, "no such operation");

    const operation = spec.paths[path][method];
    const parameters = (operation.parameters ?? [])
      .map(follow)
      .filter((parameter) => parameter.in === "query");
    const query = {
      properties: Object.fromEntries(parameters.map(({ name, schema }) => [name, schema])),
      required: parameters.filter(({ required }) => required).map(({ name }) => name),
      additionalProperties: false,
    };
    conform(request, query, Object.fromEntries(url.searchParams), true);
    const body = operation.requestBody?.content["application/json"].schema;
    conform(request, body ?? { type: "null" }, request.body, false);
    return `${request.method} ${path}`;
  };
}

const check = specPath.endsWith(".graphql") ? graphqlChecker() : openApiChecker();
console.log([...new Set(JSON.parse(readFileSync(0, "utf8")).map(check))].join("\n"));
