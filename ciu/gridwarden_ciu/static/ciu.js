import { follow, showPower } from "./live.js";

follow("/ciu", (site) => {
  const { text, tone } = site.online === false ? { text: "The site is offline.", tone: "warning" } : site.headline;
  showPower(document.querySelector("#now"), site, text, tone);
  const [newest] = site.messages;
  document.querySelector("#title").textContent = newest?.title ?? "Messages";
  document.querySelector("#message").textContent = newest?.text ?? "There are none.";
});
