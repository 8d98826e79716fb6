import { VERSIONS } from '../rig/cassandra.js';
import { ownNode } from '../rig/own-node.js';
import { oldSource, randomTarget, target } from '../rig/stage.js';
import { testMove } from './move-between.js';
import { testReading } from './reading-cases.js';
import { testSchemas } from './schema-cases.js';

const version = VERSIONS['3.11'];
const node = ownNode({ version });
const node40 = ownNode({ version: VERSIONS['4.0'] });

testMove(`from ${version} into 5.0`, () => ({ source: node(), target, otherTarget: randomTarget }));
testMove(`from ${version} into 4.0`, () => ({ source: node(), target: node40() }));
testMove(`from ${version} into 3.11`, () => ({ source: node(), target: oldSource }));
testSchemas(version, node);
testReading(version, node);
