// Loaded into each measured Node process. It reports the peak memory at the end, and the time used so far on SIGUSR2.
import { writeSync } from 'node:fs';

process.on('exit', () => writeSync(2, `peak MB ${process.resourceUsage().maxRSS / 1024}\n`));
process.on('SIGUSR2', () => {
  const { user, system } = process.cpuUsage();
  writeSync(2, `cpu ms ${(user + system) / 1000}\n`);
});
