import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
const onPath = process.env.PATH.split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));

/** The installed Chromium, if there is one. */
export const CHROMIUM = [process.env.CQLFERRY_TEST_CHROMIUM ?? '', ...onPath].find(existsSync);

export function openBrowser() {
  // No name resolves, so the browser's own background requests cannot leave this machine.
  const args = [
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    '--no-proxy-server',
    '--disable-background-networking',
  ];
  return chromium.launch({ executablePath: CHROMIUM, args });
}
