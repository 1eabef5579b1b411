// Starts the page: one cluster's if the address names one, and otherwise the list.

import { addressOf, takeKey } from "./api.js";
import { showCluster } from "./cluster.js";
import { showList } from "./list.js";

takeKey();
document.querySelector("a.home").href = addressOf(null);
// The address of a console that was started again may differ only after the "#".
addEventListener("hashchange", () => location.reload());

const named = new URLSearchParams(location.search).get("cluster");
if (/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(named)) showCluster(named);
else showList(named);
