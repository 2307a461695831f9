import { describe, expect, test } from 'vitest';
import { guessCodePage } from '../../../src/read/formats/code-pages/guess-code-page.js';
import { Scenario } from '../../support/scenario.js';
import { read } from '../read-files.js';

const tables = new Map();

/** Node has no encoders but UTF-8, so this turns its decoders round. */
function encode(text, encoding) {
  if (encoding === 'windows-1252') return Buffer.from(text.replace('€', '\x80').replace('œ', '\x9c'), 'latin1');
  if (!tables.has(encoding)) {
    const decoder = new TextDecoder(encoding);
    const table = new Map();
    const isDouble = /jis|gb|big|euc/.test(encoding);
    for (let lead = 0xff; lead > 0x7f; lead--) {
      for (let trail = 0x40; isDouble && trail < 0xff; trail++)
        table.set(decoder.decode(Buffer.from([lead, trail])), [lead, trail]);
      table.set(decoder.decode(Buffer.from([lead])), [lead]);
    }
    tables.set(encoding, table);
  }
  return Buffer.from([...text].flatMap((it) => (it < '\x80' ? it.charCodeAt(0) : tables.get(encoding).get(it))));
}

const HEADERS = {
  'windows-1252': [
    'Temp °C',
    'µg/m³',
    'März',
    'Größe,Außen',
    'São Paulo,Zürich,Århus,Tromsø',
    'Temp(ºC)',
    'Preço €',
    'Cœur,Fenêtre',
    'Úrkoma,Veður',
    'Umidità',
  ],
  shift_jis: ['日時,気温(℃),場所', '温度', 'ポンプ,表示,能力', 'Temp(℃)'],
  gbk: ['时间,温度(℃),湿度', '温度', '状态,时间', '站点,风速,风向', '北京', 'Température °C,仓库'],
  big5: ['時間,溫度(℃),濕度', '日期,電壓,電流,功率'],
  'euc-kr': ['시간,온도(℃),습도', '일시,기온(°C),강수량(mm)'],
  'euc-jp': ['日時,気温(℃),場所', '温度,センサー'],
  'windows-1250': ['Wilgotność,Ciśnienie', 'Prąd,Napięcie', 'Čas,Teplota °C,Směr větru', 'Hőmérséklet,Idő'],
  'windows-1251': ['Время,Температура °C,Влажность', 'Дата'],
  'windows-1253': ['Ημερομηνία,Θερμοκρασία,Υγρασία', 'Ώρα'],
  'windows-1254': ['Sıcaklık °C,Basınç', 'Değer'],
  'windows-1255': ['תאריך,טמפרטורה,לחות'],
  'windows-1256': ['التاريخ,درجة الحرارة,الرطوبة'],
  'windows-1257': ['Temperatūra,Drėgmė,Slėgis'],
  'windows-1258': ['Nhiê\u0323t đô\u0323,Thơ\u0300i gian'],
  'windows-874': ['วันที่,อุณหภูมิ,ความชื้น'],
};

test.for(Object.entries(HEADERS))('a few words in a header show %s', ([encoding, headers]) => {
  const guessed = headers.map((it) => guessCodePage(encode(`id,${it}\n1,2\n`, encoding).toString('latin1'), undefined));
  expect(guessed.map((it) => it ?? 'windows-1252')).toEqual(headers.map(() => encoding));
});

describe('a file in a code page', () => {
  const sjis = (text) => encode(text, 'shift_jis');

  test('is read, and the guess is named with its setting', async () => {
    const scenario = await read({ 'a.csv': sjis('気温(℃),場所\n6.5,倉庫\n') });
    expect(await scenario.result()).toEqual([{ '気温(℃)': 6.5, 場所: '倉庫' }]);
    expect(scenario.said('note').join()).toContain('read as Shift-JIS ("encoding")');
  });

  test('may have characters whose second byte is a bar, a backslash or a brace', async () => {
    const row = { n: 1, 名前: 'ポンプ', 状態: '日本の表' };
    const scenario = await read({
      'a.psv': sjis('n|名前|状態\n1|ポンプ|"日本の表"\n'),
      'b.json': sjis(JSON.stringify([row], null, 1)),
    });
    expect(await scenario.result()).toEqual([row, row]);
  });

  test('may show it far down, and may stop inside a character', async () => {
    const scenario = new Scenario({ sizes: { byRecordBytes: 50_000, bulkFromBytes: 60_000, bulkBytes: 1 << 20 } });
    const rest = sjis('2,倉庫の温度\n3,屋上\n');
    scenario.write(
      'drop/a.csv',
      Buffer.concat([Buffer.from(`n,room\n${'1,hall\n'.repeat(12_000)}`), rest.subarray(0, -2)]),
    );
    await scenario.readAll();
    scenario.append('drop/a.csv', rest.subarray(-2));
    await scenario.readAll();
    expect(await scenario.sql('SELECT room, count(*) AS n FROM events GROUP BY ALL ORDER BY min(n)')).toEqual([
      { room: 'hall', n: 12_000 },
      { room: '倉庫の温度', n: 1 },
      { room: '屋上', n: 1 },
    ]);
    expect(scenario.rejects).toEqual([]);
  });

  test('that began as ASCII is not read again', async () => {
    const scenario = await read({ 'a.csv': 'n,room\n1,hall\n2,roof\n' });
    for (const line of ['3,倉庫の温度\n', '4,屋上\n']) {
      scenario.append('drop/a.csv', sjis(line));
      await scenario.readAll();
    }
    expect(scenario.lines('out/all.ndjson').map(({ room }) => room)).toEqual(['hall', 'roof', '倉庫の温度', '屋上']);
  });

  test('settles it for a file whose own words do not', async () => {
    const polish = (word) => encode(`n,name\n1,${word}\n`, 'windows-1250');
    const scenario = await read({ 'a.csv': polish('Wilgotność'), 'b.csv': polish('Napięcie') });
    expect((await scenario.result()).map(({ name }) => name)).toEqual(['Wilgotność', 'Napięcie']);
  });

  test('keeps the names that the source has under Windows-1252', async () => {
    const scenario = await read({ 'a.csv': 'n,Äàòà\n1,2\n' });
    scenario.write('drop/b.csv', encode('n,Дата\n3,4\n', 'windows-1251'));
    await scenario.readAll();
    expect(await scenario.result()).toEqual([
      { n: 1, Äàòà: 2 },
      { n: 3, Äàòà: 4 },
    ]);
  });

  test('is read again under the setting', async () => {
    const scenario = await read({ 'a.csv': encode('n,Napięcie\n1,2\n', 'windows-1250') });
    expect(await scenario.result()).toEqual([{ n: 1, Napiêcie: 2 }]);
    await scenario.setSource({ encoding: 'Latin2' });
    await scenario.readAll();
    expect(await scenario.result()).toEqual([{ n: 1, Napięcie: 2 }]);
  });
});

test.for([
  ['iso-2022-jp', /Convert the files/],
  ['klingon', /such as utf-8/],
])('the encoding %s is refused', async ([encoding, message]) => {
  const failure = await read({}, { encoding }).catch((error) => error);
  expect(failure.problem.hint).toMatch(message);
});
