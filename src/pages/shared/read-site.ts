// The browser copies these functions into a tab as text, so each uses nothing from outside itself.

export interface Site {
  url: string;
  title: string;
  manifestUrl: string | null;
  /** Best first. The favicon comes last. */
  iconUrls: string[];
}

export interface SiteFile {
  /** After redirects. */
  url: string;
  base64: string;
  contentType: string | null;
}

export function describeSite(page: Document = document, url: string = location.href): Site {
  const hrefsOf = (selector: string, base: string): string[] =>
    [...page.querySelectorAll(selector)].flatMap((element) => {
      const href = element.getAttribute('href')?.trim();
      return href && URL.canParse(href, base) ? [new URL(href, base).href] : [];
    });
  const [base = url] = hrefsOf('base[href]', url);
  const icons = ['apple-touch-icon', 'icon'].flatMap((rel) => hrefsOf(`link[rel~="${rel}" i]`, base).slice(0, 2));
  return {
    url,
    title: page.title,
    manifestUrl: hrefsOf('link[rel~="manifest" i]', base)[0] ?? null,
    iconUrls: [...icons, new URL('/favicon.ico', url).href],
  };
}

/** As the page itself would, so with its cookies: a manifest may lie behind a login. */
export async function fetchInTab(url: string, maxBytes: number): Promise<SiteFile | null> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(10_000) });
    const blob = await response.blob();
    if (!response.ok || blob.size > maxBytes) return null;
    const reader = new FileReader();
    await new Promise((resolve) => {
      reader.onloadend = resolve;
      reader.readAsDataURL(blob);
    });
    return {
      url: response.url || url,
      base64: String(reader.result).replace(/^.*,/, ''),
      contentType: response.headers.get('Content-Type'),
    };
  } catch {
    return null;
  }
}
