// Paints a range of hours of the time-distance diagram on a canvas.

const FONT = getComputedStyle(document.body).fontFamily;

class Painter {
  // `margin` leaves room for the names and times, and `loop` for the turnarounds.
  constructor(canvas, plan, range, margin, loop) {
    Object.assign(this, { plan, range, loop });
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const density = Math.max(devicePixelRatio, 1);
    Object.assign(canvas, { width: width * density, height: height * density });
    this.pen = canvas.getContext("2d");
    this.pen.scale(density, density);
    this.pen.lineJoin = "round";
    Object.assign(this, { left: margin.left, right: width - 6, top: 0, bottom: height - margin.bottom });
  }

  x(time) {
    return this.left + ((time - this.range[0]) / (this.range[1] - this.range[0])) * (this.right - this.left);
  }

  y(station) {
    const room = this.loop + 4;
    return room + this.plan.heights[station] * (this.bottom - 2 * room);
  }

  at([time, station]) {
    return [this.x(time), this.y(station)];
  }

  timeAt(x) {
    return this.range[0] + ((x - this.left) / (this.right - this.left)) * (this.range[1] - this.range[0]);
  }

  visible(trains) {
    return trains.filter(({ extent }) => extent[1] >= this.range[0] && extent[0] <= this.range[1]);
  }

  stroke(name, width, trace, dash = []) {
    Object.assign(this.pen, { strokeStyle: color(name), lineWidth: width });
    this.pen.setLineDash(dash);
    this.pen.beginPath();
    trace(this.pen);
    this.pen.stroke();
  }

  segment(name, width, from, to) {
    this.stroke(name, width, (pen) => (pen.moveTo(...from), pen.lineTo(...to)));
  }

  path(points, name, width, dash) {
    this.stroke(name, width, (pen) => points.forEach((point) => pen.lineTo(...this.at(point))), dash);
  }

  text(text, x, y, align, key = false) {
    const font = `${key ? 700 : 400} 11.5px ${FONT}`;
    Object.assign(this.pen, { font, textAlign: align, textBaseline: "middle" });
    this.pen.fillStyle = color(key ? "ink" : "muted");
    let letters = [...text];
    while (align === "right" && letters.length > 2 && this.pen.measureText(letters.join("")).width > x) {
      letters = [...letters.slice(0, -2), "…"];
    }
    this.pen.fillText(letters.join(""), x, y);
  }

  times() {
    for (const time of timeTicks(this.range, this.right - this.left)) {
      const x = this.x(time);
      this.segment("rule", 1, [x, this.top], [x, this.bottom]);
      this.text(clock(time), Math.min(x, this.right - 12), this.bottom + 10, "center");
    }
  }

  stations() {
    this.plan.stations.forEach((name, station) => {
      const [y, key] = [this.y(station), this.plan.keyStations.includes(station)];
      this.segment(key ? "muted" : "rule", key ? 0.8 : 1, [this.left, y], [this.right, y]);
      this.text(name, this.left - 8, y, "right", key);
    });
  }

  // Everything painted afterwards stays inside the plot.
  clip() {
    this.pen.beginPath();
    this.pen.rect(this.left, this.top, this.right - this.left, this.bottom);
    this.pen.clip();
  }

  trains(trains, width) {
    for (const train of this.visible(trains).sort((a, b) => a.short - b.short)) {
      this.path(train.run, trainColor(train), train.short ? 1.25 * width : width);
      if (this.loop) for (const part of train.skipped) this.path(part, "short", Math.min(width, 1.2), [1.5, 3.5]);
    }
  }

  turnsAndDepotMoves(vehicle, width) {
    for (const turn of vehicle.turns) {
      if (turn.to[0] < this.range[0] || turn.from[0] > this.range[1]) continue;
      const [[x0, y0], [x1, y1]] = [this.at(turn.from), this.at(turn.to)];
      const bulge = (turn.down ? 4 : -4) * (this.loop / 3);
      this.stroke(turn.short ? "ink" : "muted", turn.short ? Math.max(width, 1.6) : width, (pen) => {
        pen.moveTo(x0, y0);
        pen.bezierCurveTo(x0, y0 + bulge, x1, y1 + bulge, x1, y1);
      });
    }
    for (const outing of vehicle.outings) {
      const [[x0, y0], [x1, y1]] = [this.at(outing[0].run[0]), this.at(outing.at(-1).run.at(-1))];
      this.marker("ink", (pen) => [[-4, -4], [4, 0], [-4, 4]].forEach(([x, y]) => pen.lineTo(x0 + x, y0 + y)));
      this.marker("paper", (pen) => pen.rect(x1 - 3, y1 - 3, 6, 6));
    }
  }

  marker(fill, trace) {
    this.stroke("ink", 1.4, (pen) => (trace(pen), pen.closePath()));
    this.pen.fillStyle = color(fill);
    this.pen.fill();
  }

  violations(radius) {
    for (const { time, station } of this.plan.violations.filter(Boolean)) {
      const ring = (pen) => pen.arc(...this.at([time, station]), radius, 0, 2 * Math.PI);
      this.stroke("paper", radius / 2 + 1, ring);
      this.stroke("violation", radius / 4 + 0.5, ring);
    }
  }
}
