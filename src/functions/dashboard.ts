import { readFile } from 'node:fs/promises';
import type { HttpResponseInit } from '@azure/functions';
import { problem } from './http/answer.js';

// The same folder from src/ and from dist/.
const FOLDER = new URL('../../dist/dashboard/', import.meta.url);
const CONTENT_TYPES: Record<string, string> = {
  html: 'text/html; charset=utf-8',
  css: 'text/css; charset=utf-8',
  js: 'text/javascript; charset=utf-8',
  svg: 'image/svg+xml',
};
const HEADERS = {
  'content-security-policy': "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
};

export async function dashboardFile(name: string): Promise<HttpResponseInit> {
  const extension = /^[a-z-]+\.(html|css|js|svg)$/.exec(name)?.[1];
  const body = extension && (await readFile(new URL(name, FOLDER), 'utf8').catch(() => undefined));
  if (!body) return problem(404, 'The dashboard has no such file.');
  return { body, headers: { ...HEADERS, 'content-type': CONTENT_TYPES[extension]! } };
}
