// usage: node drain.mjs NAME [ROWS]
// Takes blocks from a shared session's cursor until the record ends, and prints "start rows sum" for each.

import { connect } from "wfdbd";

const [name, rows = 1000] = process.argv.slice(2);
const daemon = await connect();
try {
  const session = await daemon.attach(name);
  for (let block; (block = await session.getvec(Number(rows))).rows;) {
    const sum = block.samples.reduce((total, sample) => total + sample, 0);
    console.log(`${block.start} ${block.rows} ${sum}`);
  }
} finally {
  daemon.close();
}
