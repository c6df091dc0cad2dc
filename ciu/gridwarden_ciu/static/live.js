// The token comes in the link's fragment, which a browser never sends to a server.
function token() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) {
    sessionStorage.setItem(location.pathname, given);
    history.replaceState(null, "", location.pathname);
  }
  return sessionStorage.getItem(location.pathname) ?? "";
}

export async function follow(route, show) {
  let trouble = "";
  try {
    const response = await fetch(`/api/v1${route}`, { headers: { Authorization: `Bearer ${token()}` } });
    const body = await response.json();
    if (response.ok) show(body);
    else trouble = response.status === 401 ? "Open this page by the link that holds your token." : body.detail;
  } catch {
    trouble = "There is no connection, so this may be out of date.";
  }
  document.querySelector("#trouble").textContent = trouble;
  document.body.classList.toggle("stale", trouble !== "");
  setTimeout(follow, 1000, route, show);
}

export function showPower(card, site, text, tone) {
  const way = site.power_kw < 0 ? "export" : "import";
  const kw = Math.abs(site.power_kw), limit = site[`${way}_limit_kw`];
  card.querySelector(".power").textContent = site.power_kw == null ? "No reading" : `${kw.toFixed(1)} kW ${way}`;
  card.querySelector(".limit").textContent = limit == null ? `No ${way} limit` : `Limit ${limit.toFixed(1)} kW`;
  Object.assign(card.querySelector("meter"), { max: limit || 2 * kw || 1, value: kw });
  Object.assign(card.querySelector("[role=status]"), { textContent: text, className: tone });
}
