// node parse.js FILE...: a line for each, with the official parser's diagnostics and the
// document with its references resolved.
import { Parser, fromFile } from "@asyncapi/parser";

const parser = new Parser();
for (const file of process.argv.slice(2)) {
  const { document, diagnostics } = await fromFile(parser, file).parse();
  const problems = diagnostics
    .filter(({ severity }) => severity <= 1) // errors and warnings
    .map(({ code, message, path }) => `${code} at ${path.join(".")}: ${message}`);
  console.log(JSON.stringify({ problems, document: document?.json() ?? null }));
}
