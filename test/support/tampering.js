/** Makes the prepared statements of a database's new connections run `rewrite(sql)`, decided anew at each call. */
export function tamperedWith(db, rewrite) {
  const connect = () => {
    const connection = db.connect();
    connection.prepare = async (sql) => ({
      query: async (parameters) => connection.query(await rewrite(sql), parameters),
    });
    return connection;
  };
  return new Proxy(db, { get: (_, name) => (name === 'connect' ? connect : db[name].bind(db)) });
}
