// Load this with --require. It gives the process a Ctrl-Break once a file named "ctrl-break" appears.
// Windows delivers that key by running CtrlRoutine on a thread of the process. The console of Wine 8 cannot send the
// key, so this file makes that call. All that follows is real: the handler of libuv, and Node's SIGBREAK.
const { existsSync } = require('node:fs');

const CTRL_BREAK_EVENT = 1;

const ctrlRoutine = require('koffi').load('kernelbase.dll').func('uint32_t CtrlRoutine(uintptr_t)');
const timer = setInterval(() => {
  if (!existsSync('ctrl-break')) return;
  clearInterval(timer);
  ctrlRoutine.async(CTRL_BREAK_EVENT, () => undefined);
}, 20).unref();
