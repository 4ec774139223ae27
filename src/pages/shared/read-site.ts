// The browser copies these functions into a tab as text, so each uses nothing from outside itself.

export interface Site {
  url: string;
  title: string;
  manifestUrl: string | null;
  iconUrl: string | null;
}

export interface SiteFile {
  url: string;
  base64: string;
  contentType: string | null;
}

export function describeSite(page: Document = document, url: string = location.href): Site {
  const hrefOf = (selector: string, base: string): string | null => {
    const href = page.querySelector(selector)?.getAttribute('href');
    return href && URL.canParse(href, base) ? new URL(href, base).href : null;
  };
  const base = hrefOf('base[href]', url) ?? url;
  return {
    url,
    title: page.title,
    manifestUrl: hrefOf('link[rel~="manifest" i]', base),
    iconUrl:
      hrefOf('link[rel~="apple-touch-icon" i]', base) ??
      hrefOf('link[rel~="icon" i]', base) ??
      new URL('/favicon.ico', url).href,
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
      url,
      base64: String(reader.result).replace(/^.*,/, ''),
      contentType: response.headers.get('Content-Type'),
    };
  } catch {
    return null;
  }
}
