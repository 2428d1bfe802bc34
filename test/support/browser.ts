import { chromium } from 'playwright-core';
import { CHROMIUM } from './installed.ts';

export function launchBrowser() {
  const quiet = ['quic', 'gpu', 'background-networking', 'component-update', 'sync'];
  return chromium.launch({ executablePath: CHROMIUM, args: quiet.map((feature) => `--disable-${feature}`) });
}
