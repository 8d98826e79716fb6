// What the compiler leaves undone: the dashboard's other files, and the command's execute bit.
import { chmodSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';

const DASHBOARD = 'dist/dashboard';
const served = new Map();

/** The browser is served one flat folder, so a module from another is copied in. Gives its name there. */
function serve(path) {
  if (served.has(path)) return served.get(path);
  const name = posix.relative(DASHBOARD, path).replace('../', '').replaceAll('/', '-');
  served.set(path, name);
  const code = readFileSync(path, 'utf8').replace(/^(import .* from) '(.+)';$/gm, (_, statement, imported) => {
    if (!imported.startsWith('.')) throw new Error(`${path} imports ${imported}, which the browser cannot load.`);
    return `${statement} './${serve(posix.join(posix.dirname(path), imported))}';`;
  });
  writeFileSync(`${DASHBOARD}/${name}`, code);
  return name;
}

serve(`${DASHBOARD}/main.js`);
cpSync('src/dashboard/static', DASHBOARD, { recursive: true });
chmodSync('dist/cli/main.js', 0o755);
