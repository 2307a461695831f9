const lines = (...rows) => `${rows.join('\n')}\n`;
const times = ['2026-05-02 06:00:00', '2026-05-02 06:10:00', '2026-05-02 06:20:00'];
const rows = (write) => times.map((time, n) => write(time, n));
const many = (count, write) => Array.from({ length: count }, (_, n) => write(n));
const PLAIN = rows((time, n) => `${time},${n}.5,4${n}`);

/** Files of three records each: the text, the names of the columns, and some of the metadata. */
export const TABLES = {
  'settings.csv': [
    lines(
      'maker.example, Somewhere',
      'model, T-9',
      'interval, 600',
      'at,level',
      ...rows((time, n) => `${time},${n}.5`),
    ),
    ['at', 'level'],
    { model: 'T-9', interval: '600' },
  ],
  'long preamble.txt': [
    lines(...many(400, (n) => `setting ${n},${n}`), 'at,level,rh', ...PLAIN),
    ['at', 'level', 'rh'],
    { 'setting 399': '399' },
  ],
  'prose with commas above semicolons.dat': [
    lines(
      ...many(200, () => 'Use, copy, and share these values freely.'),
      'Room = Cellar',
      'at;level',
      ...rows((time, n) => `${time};${n},5`),
    ),
    ['at', 'level'],
    { Room: 'Cellar' },
  ],
  'table of metadata.csv': [
    lines(
      'Origin,Plot,North,East',
      'survey,12,48.5,9.25',
      'Year,Day,Hour,Flux',
      ...rows((_, n) => `2026,122,${n},7.5`),
    ),
    ['Year', 'Day', 'Hour', 'Flux'],
    { Origin: 'survey', North: '48.5' },
  ],
  'numbers above numbers.csv': [
    lines('north,east', '48.5,9.25', '', 'step,flux', ...rows((_, n) => `${n},7.5`)),
    ['step', 'flux'],
    { east: '9.25' },
  ],
  'names, units and methods.dat': [
    lines(
      '"TOA5","Mast","CR6","4471"',
      '"TIMESTAMP","RECORD","Batt","Wind"',
      '"TS","RN","Volts","meters/second"',
      '"","","Min","Avg"',
      ...rows((time, n) => `"${time}",${n},12.5,3`),
    ),
    ['TIMESTAMP', 'RECORD', 'Batt', 'Wind'],
  ],
  'names that are filled up with NULs.csv': [
    lines('at,level\0\0\0\0\0,rh\0\0', ',(m\0\0\0\0),(%)', ...PLAIN),
    ['at', 'level', 'rh'],
  ],
  'numbered channels.csv': [
    lines('at,level,rh,volts', ',1,2,3', ...PLAIN.map((row) => `${row},3.6`)),
    ['at', 'level', 'rh', 'volts'],
  ],
  'stacked.csv': [
    lines(
      ';SN 7;SN 7',
      ';7001;7001',
      ';Yield;Power',
      ';Counter;Analog',
      'yyyy-MM-dd HH:mm;kWh;kW',
      ...rows((time, n) => `${time};${n},5;2`),
    ),
    ['column0', 'Yield', 'Power'],
  ],
  'groups above names.txt': [
    lines(
      '[Data]',
      'Sys\tGas\tGas',
      'when\tflow\tleak',
      '\tmol m-2 s-1\tper cent',
      ...rows((time, n) => `${time}\t${n}.5\t2`),
    ),
    ['when', 'flow', 'leak'],
  ],
  'widths under names.txt': [
    lines(
      '# Gauge: Mill weir',
      '#',
      'agency\tsite\tdatetime\tflow',
      '5s\t15s\t20d\t14n',
      ...rows((time, n) => `RIV\t0042\t${time}\t${n}`),
    ),
    ['agency', 'site', 'datetime', 'flow'],
    { Gauge: 'Mill weir' },
  ],
  'header in a comment.txt': [
    lines(
      '# Weather, hourly, unchecked',
      '# T : tenths of a degree',
      '# STN,DAY,    T',
      '# ',
      ...rows((_, n) => `  17,2026050${n + 1},   8${n}`),
    ),
    ['STN', 'DAY', 'T'],
    { T: 'tenths of a degree' },
  ],
  'values under labels.csv': [
    lines('Serial_number:', '88213', 'Location:', 'Well 4', 'UNIT: m', 'at,level,rh', ...PLAIN),
    ['at', 'level', 'rh'],
    { Serial_number: '88213', Location: 'Well 4', UNIT: 'm' },
  ],
  'saved by a spreadsheet.csv': [
    lines(
      '"Title: Shed, north",,',
      'Started,2026-05-02 06:00:00,',
      'Serial:,17,',
      ',,',
      'at,level,rh',
      ...PLAIN,
      ',,',
      'Average,1.5,41',
      'Signed,,',
    ),
    ['at', 'level', 'rh'],
    { Title: 'Shed, north', Started: times[0], Serial: '17' },
  ],
  'short header.tsv': [
    lines('Time\tProbes', ...rows((time) => `${time}\t1\t2\t3\t4`)),
    ['Time', 'Probes', 'column2', 'column3', 'column4'],
  ],
  'no header under a preamble.csv': [
    lines('PLACE,Hilltop,-,XX,48.5,9.25', 'PERIODS,1,Sunday', ...rows((_, n) => `2026,5,2,${n},?9?9,7.5,80,1`)),
    many(8, (n) => `column${n}`),
  ],
  'legend.csv': [
    lines(
      'plot,at,level',
      ...rows((time, n) => `P,${time},${n}`),
      '',
      'Legend',
      'level: depth, in metres',
      '9999 means no value',
      '-----BEGIN SIGNATURE-----',
      '4kQmZ0aGlzIGlzIG5vdCByZWFs',
      '7g==',
    ),
    ['plot', 'at', 'level'],
  ],
  'closing line.csv': [`${lines('at,level,rh', ...PLAIN)}END OF DATA`, ['at', 'level', 'rh']],
  'aligned.dat': [
    lines('DAY         CLOCK     CH4    P', ...rows((time, n) => `${time.replace(' ', '  ')}  1.9${n}  ${998 + n}`)),
    ['DAY', 'CLOCK', 'CH4', 'P'],
  ],
  'aligned, names with spaces.txt': [
    lines(
      'Station: Pier',
      '',
      'Time stamp            Air temp (°C)   Wind speed',
      '-------------------   -------------   ----------',
      ...rows((time, n) => `${time}            1${n}.5          3.0`),
      '',
      'End of the report',
    ),
    ['Time stamp', 'Air temp (°C)', 'Wind speed'],
    { Station: 'Pier' },
  ],
  'aligned, in comments.txt': [
    lines('#YY  MM DD WDIR  GST', '#yr  mo dy degT  m/s', ...rows((_, n) => `2026 05 0${n + 1}  120  4.5`)),
    ['YY', 'MM', 'DD', 'WDIR', 'GST'],
  ],
  'single spaces and quotes.dat': [
    lines('at "room name" level', ...rows((time, n) => `${time} "Back room" ${n}.5`)),
    ['at', 'room name', 'level'],
  ],
  'rows indented with a tab.csv': [
    lines('Climate', '', 'month,site,mean', '', ...rows((_, n) => `\t2026-0${n + 1},7,${n}.5`), '\t'),
    ['month', 'site', 'mean'],
  ],
  'names with semicolons above spaces.dat': [
    lines('Date(y-m-d); Time(h:m:s); flow; soot;', '', ...rows((time, n) => `${time} ${n} 7.5 0`)),
    ['Date(y-m-d)', 'Time(h:m:s)', 'flow', 'soot', 'column4'],
  ],
  'names after a label.txt': [
    lines('# origin: roof', '# data_fields: n flow soot', ...rows((_, n) => `${n} 4.5 7.5`)),
    ['n', 'flow', 'soot'],
  ],
  'names in a legend.txt': [
    lines(
      '# name 0 = n: count',
      '# name 1 = depth: metres',
      '# name 2 = salt',
      '*END*',
      ...rows((_, n) => ` ${n}  4.5  7.5`),
    ),
    ['n', 'depth', 'salt'],
  ],
  'metadata as wide as the table.dat': [
    lines(
      '%buoy 9, cast 1: year north casts',
      '2026 77.5 12',
      '%year depth salt',
      ...rows((_, n) => `2026 ${n}.5 34`),
      '%endofdata',
    ),
    ['year', 'depth', 'salt'],
  ],
  'dashes above names.dat': [
    lines('  -     -  gas  gas', 'day  port mean  dev', ...rows((_, n) => `  ${n}     9  4.5  0.5`)),
    ['day', 'port', 'mean', 'dev'],
  ],
  'one series with a nameless index.csv': [lines(',flow', ...rows((time, n) => `${time},${n}`)), ['column0', 'flow']],
  'dashes for units.csv': [
    lines('id,level,at', ',-,', ...rows((time, n) => `A,${n}.5,${time}`)),
    ['id', 'level', 'at'],
  ],
  'an end mark.csv': [lines('depth,salt', ...rows((_, n) => `${n},34.5`), 'END_DATA'), ['depth', 'salt']],
  'a comment that is left out.csv': [lines('at,level,rh,Comment', ...PLAIN), ['at', 'level', 'rh', 'Comment']],
  'aligned, no header.dat': [lines(...rows((_, n) => `  ${n}.0   1.5e-3  -7`)), ['column0', 'column1', 'column2']],
};

export const PLAIN_TEXTS = {
  'a log': lines(...rows((time, n) => `${time} INFO 200 ${n}`)),
  'a log with a title': lines('Starting the server', ...rows((time, n) => `${time},120 worker ${n} is ready`)),
  'a log of one form': lines('Starting the server', 'listening on 8080', 'listening on 8081', 'listening on 8082'),
  'a system log': lines(...many(5, (n) => `May  2 06:00:0${n} pi cron[12]: job ${n} done`)),
  'an access log': lines(...many(5, (n) => `10.0.0.${n} - - [02/May/2026:06:00:00 +0000] "GET / HTTP/1.1" 200 51${n}`)),
  'prose with an example': lines(
    'Write it like this:',
    'a,b',
    '1,2',
    '3,4',
    ...many(9, () => 'Then save the file and wait.'),
  ),
};
