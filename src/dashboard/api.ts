import type { JobFailure } from '../model/api.js';
import { reword } from '../support/advice.js';
import { pageWords } from './page-words.js';

const KEY_NAME = 'cqlferry-key';

export class NeedsKey extends Error {}

/** The key lasts as long as the tab, and goes only into a header. */
export function rememberKey(key: string): void {
  sessionStorage.setItem(KEY_NAME, key);
}

export function hasKey(): boolean {
  return sessionStorage.getItem(KEY_NAME) !== null;
}

/** Follows work that goes on in the background to its end. */
export async function request(path: string, method = 'GET', body?: object): Promise<Response> {
  let response = await requestOnce(path, method, body);
  while (response.status === 202 && response.headers.get('location')?.includes('/jobs/'))
    response = await requestOnce(`jobs/${encodeURIComponent((await response.json()).job)}`, 'GET');
  return response;
}

async function requestOnce(path: string, method: string, body?: object): Promise<Response> {
  const headers = {
    'content-type': 'application/json',
    prefer: 'wait=20',
    'x-functions-key': sessionStorage.getItem(KEY_NAME) ?? '',
  };
  const response = await fetch(`/api/${path}`, { method, headers, body: JSON.stringify(body) }).catch(() => {
    throw new Error('The app does not answer. What is shown may be out of date.');
  });
  if (response.status === 401) throw new NeedsKey();
  if (response.ok) return response;
  const problem: Partial<JobFailure> = await response.json().catch(() => ({}));
  throw new Error(reword(problem, pageWords).detail ?? `The app answered ${response.status}.`);
}

/** Every answer passes here, so no view sees advice in the command line's words. */
export async function ask<Answer extends object>(path: string, method?: string, body?: object): Promise<Answer> {
  return reword<Answer>(await (await request(path, method, body)).json(), pageWords);
}
