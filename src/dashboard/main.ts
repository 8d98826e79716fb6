import { NeedsKey } from './api.js';
import { showChildren, type View } from './dom.js';
import { keyView } from './key-view.js';
import { listView } from './list-view.js';
import { migrationView } from './migration-view.js';
import { newView } from './new-view.js';

const REFRESH_MS = 1500;
const stage = document.querySelector<HTMLElement>('#view')!;
const alertBox = document.querySelector<HTMLElement>('#alert')!;

let current: View;
let refresh: number | undefined;
/** Why the last button failed. It stays up until the next one is pressed. */
let refusal = '';

function viewOfAddress(): View {
  const [path = '', query] = location.hash.split('?');
  const id = /^#\/migrations\/([\w-]+)$/.exec(path)?.[1];
  if (id) return migrationView(id);
  return path === '#/new' ? newView() : listView(new URLSearchParams(query).get('after'));
}

function open(view = viewOfAddress()): void {
  current = view;
  refusal = '';
  document.title = `${view.title} · cqlferry`;
  stage.replaceChildren();
  stage.focus({ preventScroll: true });
  draw(view);
}

function showAlert(message: string): void {
  if (alertBox.textContent !== message) alertBox.textContent = message;
  alertBox.hidden = message === '';
}

async function draw(view: View): Promise<void> {
  const drawn = await view.draw().catch((error: Error) => error);
  if (view !== current) return;
  if (drawn instanceof NeedsKey) return open(keyView(open));
  if (!(drawn instanceof Error)) showChildren(stage, drawn);
  showAlert(drawn instanceof Error ? drawn.message : refusal);
  clearTimeout(refresh);
  if (view.isLive) refresh = window.setTimeout(() => view === current && draw(view), REFRESH_MS);
}

stage.addEventListener('click', async (event) => {
  const pressed = (event.target as Element).closest<HTMLButtonElement>('button[data-action]');
  if (!pressed) return;
  event.preventDefault();
  if (pressed.ariaDisabled === 'true') return;
  const view = current;
  pressed.ariaDisabled = 'true';
  refusal = '';
  await view.act?.(pressed.dataset.action!, pressed.form).catch((error: Error) => {
    if (error instanceof NeedsKey) open(keyView(open));
    else refusal = error.message;
  });
  await draw(view);
  if (refusal) alertBox.scrollIntoView({ block: 'nearest' });
});
// No form is ever sent by the browser itself.
stage.addEventListener('submit', (event) => event.preventDefault());
window.addEventListener('hashchange', () => open());
open();
