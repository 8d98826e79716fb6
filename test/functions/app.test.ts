import { expect, test } from 'vitest';
import { registerTriggers } from '../../src/functions/triggers.js';
import { collectFunctions } from '../../src/host/functions-core.js';

const functions = collectFunctions(() => registerTriggers({ inProcess: false, timerSeconds: 30 }));

test("every route but the dashboard's own files needs the function key", () => {
  const open = functions.filter(({ trigger }) => trigger.type === 'httpTrigger' && trigger.authLevel !== 'function');
  expect(open.map(({ trigger }) => trigger.route)).toEqual(['dashboard', 'dashboard/{file}']);
});

test('the OpenAPI document has each route with the schemas that validate it', async () => {
  const served = functions.find(({ name }) => name === 'http-openapi');
  const { http } = await served.invoke(() => ({ http: { method: 'GET', url: 'http://127.0.0.1/api/openapi.json' } }));
  const { openapi, paths } = JSON.parse(Buffer.from(http.body.bytes).toString());
  expect(openapi).toBe('3.1.0');
  const { requestBody, responses } = paths['/migrations'].post;
  expect(requestBody.content['application/json'].schema).toMatchObject({
    required: ['target'],
    properties: { throughput: { minimum: 400 } },
  });
  expect(responses[202].content['application/json'].schema.properties.state.enum).toContain('paused');
});
