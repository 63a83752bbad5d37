// The Plan view.

import "./jobs.js";
import { availabilityChart } from "./charts.js";
import { byId, embedded } from "./page.js";

availabilityChart(byId("availability-chart"), embedded("chart-data"));
