// Stands for one instance of the app: it runs the activities that it is sent, with connections of its own.
import { embed } from '../../dist/cli/embedded.js';
import { Engine } from '../../dist/migration/engine.js';
import { openStore } from '../../dist/store/open.js';

const { host } = embed(new Engine(await openStore(process.env.CQLFERRY_STORE)));
process.on('disconnect', () => process.exit());
process.on('message', ({ number, call }) =>
  host.runActivity(call).then(
    (output) => process.send({ number, output }),
    (error) => process.send({ number, error: error.message }),
  ),
);
process.send({ isReady: true });
