// Fails when a folder of src lies on a circle of imports, or when a top folder imports from one above it.
import { findCircles, findUpwardImports, readImports } from './import-graph.js';

// Each line imports only from lines below it. docs/architecture.md says what the folders hold.
const LAYERS = [
  ['cli', '.'],
  ['embedding', 'client', 'watching'],
  ['functions', 'host'],
  ['reports', 'dashboard'],
  ['presentation'],
  ['control'],
  ['operations'],
  ['documents'],
  ['lanes'],
  ['sources', 'connections'],
  ['targets'],
  ['rows'],
  ['model'],
  ['store', 'formats'],
  ['cql'],
  ['support'],
];

const imports = readImports('src');
const problems = [...findCircles(imports), ...findUpwardImports(imports, LAYERS)];
for (const problem of problems) console.error(problem);
process.exit(problems.length > 0 ? 1 : 0);
