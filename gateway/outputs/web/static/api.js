// Requests to the gateway. An answer that is not a success becomes an Error with the gateway's own message.

async function request(path, options = {}) {
  const url = new URL(`api/${path}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(120000), ...options });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

export const get = (route, query = {}) => request(`${route}?${new URLSearchParams(query)}`);
export const post = (route, change) =>
  request(route, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(change) });
