import { VERSIONS } from '../rig/cassandra.js';
import { ownNode } from '../rig/own-node.js';
import { testDataReader } from '../rig/sstables/data-cases.js';
import { randomTarget, target } from '../rig/stage.js';
import { testIndexReader } from '../rig/watching/index-cases.js';
import { testMove } from './move-between.js';
import { testReading } from './reading-cases.js';
import { testSchemas } from './schema-cases.js';

const version = VERSIONS['4.0'];
const node = ownNode({ version });

testMove(`from ${version} into 5.0`, () => ({ source: node(), target, otherTarget: randomTarget }));
testIndexReader(version, node);
testDataReader(version, node, 'nb-big');
testSchemas(version, node);
testReading(version, node);
