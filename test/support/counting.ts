/** A database that counts the rows of one table that Postgres reads and writes for it, in transactions or not. */
export function countingRows(db, table) {
  const ROWS = `SELECT seq_tup_read + coalesce(idx_tup_fetch, 0) + n_tup_ins + n_tup_upd AS rows
    FROM pg_stat_xact_user_tables WHERE relname = '${table}'`;
  const counting = Object.assign(Object.create(db), {
    rows: 0,
    query: (...args) => counting.transaction((tx) => tx.query(...args)),
    transaction: (work, ...more) =>
      db.transaction(
        async (tx) => {
          const [before] = await tx.query(ROWS);
          const result = await work(tx);
          const [after] = await tx.query(ROWS);
          counting.rows += after.rows - before.rows;
          return result;
        },
        ...more,
      ),
  });
  return counting;
}
