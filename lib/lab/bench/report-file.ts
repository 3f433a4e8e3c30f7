/** Writing an HTML report. What draws it takes long to load, so it is loaded only when one is asked for. */
import { writeBytes } from '../../host/result/output.js';
import { describeEnvironment } from '../method/timing.js';
import type { Page } from '../report/page.js';

/** As a POSIX shell would need it. */
const quoted = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

export async function writeReport(path: string, page: Page): Promise<void> {
  const { htmlOf } = await import('../report/html.js');
  const command = ['gamma', ...process.argv.slice(2).map(quoted)].join(' ');
  await writeBytes(path, [Buffer.from(htmlOf(page, { command, environment: describeEnvironment() }))]);
}
