import { follow, showPower } from "/static/live.js";

const list = document.querySelector("main"), blank = document.querySelector("template").content;

follow("/sites", ({ items }) => {
  items.forEach((site, index) => {
    const card = list.children[index] ?? list.appendChild(blank.firstElementChild.cloneNode(true));
    card.querySelector("h2").textContent = site.id;
    card.querySelector(".name").textContent = site.name;
    showPower(card, site, site.headline, site.tone);
  });
});
