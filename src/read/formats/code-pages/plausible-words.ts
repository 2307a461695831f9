// Tells whether some bytes could be a word in a code page. A logger's file has too few words for statistics alone, but
// the wrong code page seldom gives a word that any language could spell: "Wilgotność" becomes "Wilgotnoœæ".

import type { Encoding } from '../../../project/types.js';
import { decodeCodePage, NOT_ASCII, UNDECODABLE } from './code-page.js';

/** Signs and punctuation, where they usually stand. Some share their byte with a letter, as ³ does with Polish ł. */
const SIGNS =
  /[°µ²±€§©®™‰×÷·•–—…‘’“”„«»´№\xa0\xad]|(?<=m|\P{L}|^)[³¹]|(?<!\p{L})(?:[¼½¾£¥¢ª](?!\p{L})|[¿¡])|º(?=[CFK]\b)|(?<=\bN|\P{L}|^)º(?!\p{L})/giu;

/** For each language, the letters outside ASCII that it has, where it has them. They are tried on lower-case words. */
const WESTERN = [
  /[äöüßéåšž]/g,
  /[äöüšž]|õ(?=.)/g,
  /[æøåé]/g,
  /[éêàâîïôü]|è(?![aiou])|ç(?=[aou])|(?<=[aeiouy])ë|(?<=[dflmors])û|œ(?=[iu])|(?<=o)ù/g,
  /[áéíóúñüàòï]|è(?![aiou])|ç(?![b-df-hj-np-rt-z])/g,
  /[áâàéêíóôú]|ç(?=[aouãõ])|ã(?=[eios])|(?<=[çhmr])ã|õ(?=e)/g,
  /[àèéìòù](?!\p{L})/gu,
];
const ICELANDIC = /[áéíóúýþæöðø]/g;
const CENTRAL = [/[ąćęłńóśźż]/g, /[áäčďéěíĺľňóôŕřšťúůýž]/g, /[áéíóöőúüű]/g, /[čćđšž]/g, /[ăâîşţ]/g, /[äöüß]/g];
const TURKISH = [/[çğıöşüâîû]|\u0307/g];
const BALTIC = [/[ąčęėįšųūž]/g, /[āčēģīķļņšūž]/g, /[äöõüšž]/g];
const VIETNAMESE = [/[àáâăèéêíóôơùúưđ]|(?<=[aeiouyâăêôơư])[\u0300-\u0323]/g];

/** What cannot occur in a word of these scripts. Units such as кВт are the only words with a capital inside. */
const ODD_CYRILLIC = /[б-джзк-нп-тф-щ]ї|[^а-яёіїєґўјљњћђџ]|^[ьъы]|^[^аеёиоуыэюяіїє]{5,}$/iu;
const ODD_GREEK = /[^ά-ώΐ]|ς.|σ$|[άέήίόύώ].*[άέήίόύώ]/u;
const ODD_HEBREW = /[^א-ת]|[ךםןףץ]./u;
const ODD_ARABIC = /[^\u0600-\u06ff]|[ةى]./u;
const ODD_THAI = /[^\u0e01-\u0e4c]|^[\u0e30-\u0e3a\u0e45-\u0e4c]|[\u0e40-\u0e44](?![\u0e01-\u0e2e])/u;
/** One character inside a Latin word, or a Korean syllable whose compound vowel is followed by an unusual consonant. */
const ODD_EAST_ASIAN =
  /[a-z]\p{Script=Han}[a-z]|[\u1164\u1168\u116a-\u1171\u1174](?<!\u116e)(?![\u11a8\u11ab\u11af\u11bc])[\u11a8-\u11c2]/u;

type WordTest = (decoded: string, bytes: string) => boolean;

const cyrillic = inScript((word) => !ODD_CYRILLIC.test(word));

/** The code pages that can be guessed. If nothing else decides between two, the earlier one wins. */
const WORD_TESTS: Readonly<Record<Encoding, WordTest>> = {
  'windows-1252': (word) => inAlphabets(word, showsIcelandic(word) ? [...WESTERN, ICELANDIC] : WESTERN),
  // These ranges hold the signs and the characters in everyday use.
  shift_jis: inRanges(/[\x81-\x84\x87-\x98][\x40-\xfc]|(?:[\xb1-\xdd][\xa7-\xb0\xde\xdf]{0,2}){2,}/g),
  gbk: inRanges(/[\xa1-\xa3\xa6\xa8\xb0-\xd7][\xa1-\xfe]/g),
  big5: inRanges(/[\xa1-\xc6][\x40-\x7e\xa1-\xfe]/g),
  'euc-kr': inRanges(/[\xa1-\xa3\xa5\xa7\xb0-\xc8][\xa1-\xfe]/g),
  'euc-jp': inRanges(/[\xa1-\xa6\xad\xb0-\xcf][\xa1-\xfe]/g),
  'windows-1250': (word) => inAlphabets(word, CENTRAL),
  'windows-1251': cyrillic,
  'windows-1253': inScript((word) => !ODD_GREEK.test(word.toLowerCase()) && !/^[α-ω]{5,}$/.test(word.slice(1))),
  'windows-1254': (word) => inAlphabets(word, TURKISH),
  'windows-1255': inScript((word) => !ODD_HEBREW.test(word)),
  'windows-1256': inScript((word) => !ODD_ARABIC.test(word)),
  'windows-1257': (word) => inAlphabets(word, BALTIC),
  'windows-1258': (word) => inAlphabets(word, VIETNAMESE),
  'windows-874': inScript((word) => !ODD_THAI.test(word)),
  'koi8-r': cyrillic,
  ibm866: cyrillic,
};

export const CODE_PAGES: readonly Encoding[] = Object.keys(WORD_TESTS);

/** The share of the words, from 0 to 1, that are plausible in a code page. They have a character for each byte. */
export function plausibleShare(words: readonly string[], encoding: Encoding): number {
  const plausible = words.filter((bytes) => {
    const decoded = decodeCodePage(bytes, encoding);
    return !UNDECODABLE.test(decoded) && WORD_TESTS[encoding]?.(decoded, bytes);
  });
  return plausible.length / words.length;
}

/** Words that loggers in those code pages often write, and that the wrong code page all but never gives by chance. */
const USUAL_WORDS =
  /℃|[温溫湿濕濃浓速照]度|[時时][間间刻]|日[時付期]|[気气氣][温溫圧压壓]|[電电][圧压壓流力量]|[風风][速向]|온도|습도|기온|시간|일시|날짜|전[압류력]|дата|время|темп|влаж|давл|квт|θερμ|ημερ|ώρα/i;

export function hasUsualWord(words: readonly string[], encoding: Encoding): boolean {
  return words.some((word) => USUAL_WORDS.test(decodeCodePage(word, encoding)));
}

/** Turkish ı, ş and ğ share their bytes with Icelandic ý, þ and ð, and are far more common. */
function showsIcelandic(word: string): boolean {
  return /[áéíóúæø]|ður|ingur/i.test(word);
}

function inAlphabets(word: string, alphabets: readonly RegExp[]): boolean {
  // Latin text has no long runs outside ASCII, and no accented capital after an accented small letter.
  if (/[^\0-\x7f]{5}|(?![\0-\x7fµß])\p{Ll}(?![\0-\x7f])\p{Lu}/u.test(word)) return false;
  // Signs stand alone or beside ASCII, but for a few pairs such as ±°.
  const bare = word.replace(/^[«“„‘]|[»”“’]$|\xa0/g, ' ');
  const runs = bare.match(/[^\0-\x7f]{2,}/g) ?? [];
  if (runs.some((run) => /[^\p{L}\p{M}]|[µºª]/u.test(run) && !/^(±[°µ]|[’´]\p{L}|[°²³][»”’·])$/u.test(run)))
    return false;
  const letters = word.replace(SIGNS, ' ').toLowerCase();
  return letters
    .split(/[ @[-`{-~]/)
    .every((part) => alphabets.some((alphabet) => !NOT_ASCII.test(part.replace(alphabet, ''))));
}

function inScript(isWord: (word: string) => boolean): WordTest {
  return (decoded) =>
    decoded
      .replace(SIGNS, ' ')
      .split(/[ @[-`{-~]/)
      .filter((part) => NOT_ASCII.test(part))
      .every((part) => isWord(part) && (part.length <= 4 || !/\p{Ll}\p{Lu}(?!\p{Ll}{2})|\p{Lu}{3}\p{Ll}/u.test(part)));
}

function inRanges(common: RegExp): WordTest {
  return (decoded, bytes) =>
    !NOT_ASCII.test(bytes.replace(common, '')) && !ODD_EAST_ASIAN.test(decoded.normalize('NFD'));
}
