import { testDataReader } from '../../rig/sstables/data-cases.js';
import { oldSource, source } from '../../rig/stage.js';

testDataReader('5.0', () => source, 'nb-big');
testDataReader('3.11', () => oldSource, 'me-big');
