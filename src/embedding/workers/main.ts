// The entry point of a worker process.
import { tuneV8 } from '../../support/v8-tuning.js';

// A terminal and a service manager signal the whole group. The parent then pauses the run, and this process follows.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => undefined);
tuneV8();

const { serveParent } = await import('./serve-parent.js');
serveParent();
