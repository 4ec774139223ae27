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

/** As the page itself would, so with its cookies: a manifest may lie behind a login. A number is a refusal's status. */
export async function fetchInTab(url: string, maxBytes: number): Promise<SiteFile | number | null> {
  const frame = Object.assign(document.createElement('iframe'), { hidden: true });
  // Firefox holds an extension's `fetch` in a tab to the page's `connect-src`, but not that of a frame which it adds.
  const fetchInFrame = async (): Promise<Response> => {
    frame.src = URL.createObjectURL(new Blob([''], { type: 'text/html' }));
    await new Promise((resolve) => {
      frame.addEventListener('load', resolve);
      document.documentElement.append(frame);
    });
    return (frame.contentWindow as Window).fetch(url);
  };
  const read = async (): Promise<SiteFile | number> => {
    const isOwn = new URL(url).origin === location.origin;
    const response = await fetch(url).catch((error) => (isOwn ? fetchInFrame() : Promise.reject(error)));
    if (!response.ok) return response.status;
    const blob = await response.blob();
    if (blob.size > maxBytes) return 413;
    const reader = new FileReader();
    await new Promise((resolve) => {
      reader.onloadend = resolve;
      reader.readAsDataURL(blob);
    });
    const base64 = String(reader.result).replace(/^.*,/, '');
    return { url: response.url || url, base64, contentType: response.headers.get('Content-Type') };
  };
  try {
    return await Promise.race([read(), new Promise<null>((resolve) => setTimeout(resolve, 10_000, null))]);
  } catch {
    return null;
  } finally {
    frame.remove();
    URL.revokeObjectURL(frame.src);
  }
}
