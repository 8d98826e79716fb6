// What the compiler leaves undone: the dashboard's other files, and the command's execute bit.
import { chmodSync, cpSync } from 'node:fs';

cpSync('src/dashboard/static', 'dist/dashboard', { recursive: true });
chmodSync('dist/cli/main.js', 0o755);
