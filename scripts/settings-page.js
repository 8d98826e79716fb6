// Prints docs/settings.md from the schemas that validate a request. Run it after a build.
import { z } from 'zod';
import { importSpecSchema } from '../dist/formats/common/import-spec.js';
import { tableShapeSchema } from '../dist/model/shape-spec.js';
import {
  limitsSchema,
  recopyOptionsSchema,
  specSchema,
  syncOptionsSchema,
  verifyOptionsSchema,
} from '../dist/model/spec.js';

function typeOf(field) {
  if (field.enum) return field.enum.map((value) => `\`${value}\``).join(', ');
  if (field.anyOf)
    return field.anyOf
      .filter(({ type }) => type !== 'null')
      .map(typeOf)
      .join(' or ');
  return field.type === 'array' ? `list of ${typeOf(field.items)}s` : field.type;
}

function table(schema) {
  const rows = Object.entries(z.toJSONSchema(schema, { io: 'input' }).properties).map(([name, field]) => {
    const fallback = ['string', 'number', 'boolean'].includes(typeof field.default)
      ? ` Default: \`${field.default}\`.`
      : '';
    return `| \`${name}\` | ${typeOf(field)} | ${field.description}${fallback} |`;
  });
  return ['| Field | Type | Meaning |', '|---|---|---|', ...rows].join('\n');
}

console.log(`# Settings

<!-- Made by: node scripts/settings-page.js > docs/settings.md -->

One request is the body of \`POST /api/migrations\`, the \`--config\` file and the flags of \`migrate\` and \`plan\`. It holds an
optional \`id\`, the spec and the limits, side by side. Most fields have a flag of the same name; \`--help\` lists them.

## The spec

The same id with another spec is refused, unless only a \`rowTtl\` differs. Without an \`id\`, one is made from the spec, so the same request resumes the same migration.

${table(specSchema)}

## Limits

\`cqlferry limit\` and \`PATCH /api/migrations/{id}\` change these while a migration runs. \`none\` or \`null\` lifts one.

${table(limitsSchema)}

A change to \`maxDeletePercentByTable\` keeps the tables that it does not name. The same calls take \`rowTtls\`, which changes the \`rowTtl\` of
tables' shapes: \`{ "rowTtls": { "shop.visits": 86400 } }\`.

## A table's shape

[Shaping](shaping.md) has examples.

${table(tableShapeSchema)}

## An import

The fields of \`import\`. What is left out is [detected from the file](files.md).

${table(importSpecSchema)}

## Verify

${table(verifyOptionsSchema)}

## Sync

${table(syncOptionsSchema)}

## Cut-over

It takes \`live\`, to prove the copy under dual writes, and with that \`sourceWins\`. It also takes \`maxDeletePercent\`, \`expiryTolerance\` and \`afterCutover\`, as above.

## Recopy

${table(recopyOptionsSchema)}`);
