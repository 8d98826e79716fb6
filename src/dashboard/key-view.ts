import { hasKey, rememberKey } from './api.js';
import { html, notice, type View } from './dom.js';
import { field } from './inputs.js';

export function keyView(onGiven: () => void): View {
  return {
    title: 'Sign in',
    isLive: false,
    async draw() {
      const input = html('input', {
        type: 'password',
        name: 'key',
        required: true,
        autocomplete: 'off',
        pattern: '[ -~]+',
      });
      const hint = "In the Azure portal it is under the function app's App keys. It is kept until this tab is closed.";
      const submit = html('button', { type: 'submit', class: 'primary', 'data-action': 'key' }, 'Sign in');
      return [
        html('h1', {}, 'Sign in'),
        hasKey() && notice('bad', 'The app did not take that key.'),
        html('form', { class: 'card' }, field('Function key', hint, input), html('div', {}, submit)),
      ];
    },
    async act(_action, form) {
      if (!form?.reportValidity()) return;
      rememberKey(String(new FormData(form).get('key')).trim());
      onGiven();
    },
  };
}
