type Cell = string | number | undefined;

function toCell(value: Cell): string {
  if (typeof value !== 'string') return String(value ?? '');
  // A spreadsheet would run these as formulas. The apostrophe keeps them text.
  const text = /^\s*[=+\-@＝＋－＠]|^[\t\r\n]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** RFC 4180. */
export function toCsv(rows: Cell[][]): string {
  return rows.map((row) => `${row.map(toCell).join(',')}\r\n`).join('');
}
