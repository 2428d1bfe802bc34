export function httpClient(url) {
  const request = (path, parameters = {}, init?) => {
    const pairs = Object.entries(parameters).flatMap(([name, value]) =>
      [value].flat().flatMap((one) => (one === undefined ? [] : [[name, String(one)]])),
    );
    return fetch(`${url}${path}${pairs.length ? `?${new URLSearchParams(pairs)}` : ''}`, init);
  };
  const text = async (path, parameters?, init?) => {
    const reply = await request(path, parameters, init);
    const body = await reply.text();
    if (!reply.ok) throw new Error(`${reply.status} ${body}`);
    return body;
  };
  return {
    url,
    request,
    text,
    json: async (path, parameters?) => JSON.parse(await text(path, parameters)),
    post: async (path, body, parameters?) => JSON.parse(await text(path, parameters, { method: 'POST', body })),
    /** The status, code and message of a request that should fail. */
    error: async (path, parameters?, init?) => {
      const reply = await request(path, parameters, init);
      return { status: reply.status, ...(await reply.json()).error };
    },
  };
}

/** The counts of a reply's Server-Timing header. */
export function costOf(reply) {
  return Object.fromEntries(
    [...reply.headers.get('server-timing').matchAll(/(\w+);desc="(\d+)"/g)].map(([, name, count]) => [
      name,
      Number(count),
    ]),
  );
}
