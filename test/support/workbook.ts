import { zip } from './zip.js';

const RELATIONSHIPS = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';

const escapeXml = (text) => text.replace(/[&<"]/g, (character) => `&#${character.charCodeAt(0)};`);

function relationships(links) {
  const items = links.map(
    ([type, target], id) => `<Relationship Id="r${id}" Type="${RELATIONSHIPS}/${type}" Target="${target}"/>`,
  );
  return `<Relationships>${items.join('')}</Relationships>`;
}

/**
 * An xlsx file of `{ sheet name: rows }`. A cell is a shared string, a number, a boolean, null for none,
 * `{ value, format }` with the code or the id of a number format, or `{ type, xml }`.
 */
export function workbook(sheets, { is1904 = false, hidden = [], parts = {} } = {}) {
  const strings = [];
  const formats = [0];
  const cellXml = (cell, reference) => {
    if (cell === null) return '';
    const xml = (attributes, inner) => `<c r="${reference}" ${attributes}>${inner}</c>`;
    if (typeof cell === 'string') return xml('t="s"', `<v>${strings.push(cell) - 1}</v>`);
    if (typeof cell === 'boolean') return xml('t="b"', `<v>${Number(cell)}</v>`);
    if (typeof cell === 'number') return xml('', `<v>${cell}</v>`);
    if (cell.xml) return xml(`t="${cell.type ?? 'n'}"`, cell.xml);
    return xml(`s="${formats.push(cell.format) - 1}"`, `<v>${cell.value}</v>`);
  };
  const rowXml = (cells, index) => {
    const inner = cells.map((cell, column) => cellXml(cell, `${String.fromCharCode(65 + column)}${index + 1}`));
    return cells.length > 0 ? `<row r="${index + 1}">${inner.join('')}</row>` : '';
  };
  const names = Object.keys(sheets);
  const sheetParts = names.map((name, index) => [
    `xl/worksheets/${index}.xml`,
    `<?xml version="1.0"?>\n<worksheet><sheetData>${sheets[name].map(rowXml).join('\n')}</sheetData></worksheet>`,
  ]);
  const listed = names.map(
    (name, id) =>
      `<sheet name="${escapeXml(name)}" state="${hidden.includes(name) ? 'hidden' : 'visible'}" r:id="r${id}"/>`,
  );
  const codes = formats.map((it, index) =>
    typeof it === 'string' ? `<numFmt numFmtId="${164 + index}" formatCode="${escapeXml(it)}"/>` : '',
  );
  const styles = formats.map((it, index) => `<xf numFmtId="${typeof it === 'string' ? 164 + index : it}"/>`);
  return zip({
    '_rels/.rels': relationships([['officeDocument', 'xl/workbook.xml']]),
    'xl/workbook.xml': `<workbook><workbookPr date1904="${Number(is1904)}"/><sheets>${listed.join('')}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': relationships([
      ...sheetParts.map(([name]) => ['worksheet', `/${name}`]),
      ['styles', 'styles.xml'],
      ['sharedStrings', 'sharedStrings.xml'],
    ]),
    'xl/styles.xml': `<styleSheet><numFmts>${codes.join('')}</numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs>${styles.join('')}</cellXfs></styleSheet>`,
    'xl/sharedStrings.xml': `<sst>${strings.map((text) => `<si><t>${escapeXml(text)}</t></si>`).join('')}</sst>`,
    ...Object.fromEntries(sheetParts),
    ...parts,
  });
}
