import { z } from 'zod';
import { acceptedJobSchema } from '../../model/api.js';
import { idSchema } from '../../model/spec.js';
import { advice } from '../../model/status-schema.js';
import { LONGEST_ROUND_WAIT_SECONDS } from '../../model/watching.js';
import { VERSION } from '../../support/version.js';
import { type HttpRoute, ROUTES } from './routes.js';

const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  errors: z.array(z.object({ field: z.string(), message: z.string() })).optional(),
  advice,
});

function jsonSchema(schema: z.ZodType, io: 'input' | 'output'): object {
  const { $schema: _dialect, ...rest } = z.toJSONSchema(schema, { io });
  return rest;
}

function parametersOf({ path, isPaged, takesRun, takesRound, takesBrief, mayGoOn }: HttpRoute): object[] {
  const id = {
    name: 'id',
    in: 'path',
    required: true,
    schema: path.startsWith('jobs') ? { type: 'string' } : jsonSchema(idSchema, 'input'),
  };
  const paging = [
    { name: 'after', in: 'query', description: 'The `next` of the page before.', schema: { type: 'string' } },
    { name: 'limit', in: 'query', schema: { type: 'integer', minimum: 1, maximum: 1000, default: 50 } },
  ];
  const run = {
    name: 'run',
    in: 'query',
    description: 'The `run` that a request answered with.',
    schema: { type: 'integer' },
  };
  const round = { name: 'after', in: 'query', description: 'The last round answered.', schema: { type: 'integer' } };
  const wait = {
    name: 'wait',
    in: 'query',
    description: 'For how many seconds to hold the answer back, until there is a later round.',
    schema: { type: 'integer', minimum: 0, maximum: LONGEST_ROUND_WAIT_SECONDS },
  };
  const brief = {
    name: 'brief',
    in: 'query',
    description: 'For polling: an answer whose cost does not follow the number of tables.',
    schema: { type: 'boolean' },
  };
  const prefer = {
    name: 'Prefer',
    in: 'header',
    description: '`wait=SECONDS` says how long to wait for the work before answering 202. At most 200.',
    schema: { type: 'string' },
  };
  return [
    ...(path.includes('{id}') ? [id] : []),
    ...(isPaged ? paging : []),
    ...(takesRun ? [run] : []),
    ...(takesRound ? [round, wait] : []),
    ...(takesBrief ? [brief] : []),
    ...(mayGoOn ? [prefer] : []),
  ];
}

function operationOf(route: HttpRoute): object {
  const { name, summary, status, body, response } = route;
  const content = response ? { 'application/json': { schema: jsonSchema(response, 'output') } } : { 'text/html': {} };
  const job = { 'application/json': { schema: jsonSchema(acceptedJobSchema, 'output') } };
  return {
    operationId: name,
    summary,
    parameters: parametersOf(route),
    requestBody: body && { content: { 'application/json': { schema: jsonSchema(body, 'input') } } },
    responses: {
      ...(route.mayGoOn && { 202: { description: 'It goes on in the background', content: job } }),
      [status]: { description: status === 202 ? 'Accepted' : 'Done', content: status === 204 ? undefined : content },
      default: { $ref: '#/components/responses/problem' },
    },
  };
}

export function openApiDocument(): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of ROUTES) {
    paths[`/${route.path}`] = { ...paths[`/${route.path}`], [route.method.toLowerCase()]: operationOf(route) };
  }
  const problem = {
    description: '400 for a bad field, 404 for an unknown id, 409 when the state forbids the request.',
    content: { 'application/problem+json': { schema: jsonSchema(problemSchema, 'output') } },
  };
  return {
    openapi: '3.1.0',
    info: { title: 'cqlferry', version: VERSION },
    servers: [{ url: '/api' }],
    security: [{ functionKey: [] }],
    paths,
    components: {
      responses: { problem },
      securitySchemes: { functionKey: { type: 'apiKey', in: 'header', name: 'x-functions-key' } },
    },
  };
}
