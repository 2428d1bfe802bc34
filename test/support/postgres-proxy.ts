import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A way to a real Postgres that can fall silent, as a hung server or a lost network does: nothing is ever closed. */
export async function postgresProxy(postgresUrl) {
  const target = new URL(postgresUrl);
  const links = new Set();
  let hung = false;
  const silence = ({ client, server }) => {
    client.unpipe(server).pause();
    server.unpipe(client).pause();
  };
  const carry = ({ client, server }) => client.pipe(server).pipe(client);
  const proxy = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const link = { client, server: connect({ port: Number(target.port), host: target.hostname, noDelay: true }) };
    links.add(link);
    link.client.on('error', () => link.server.destroy());
    link.server.on('error', () => link.client.destroy());
    if (!hung) carry(link);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(target);
  url.host = `127.0.0.1:${proxy.address().port}`;
  return {
    url: url.href,
    /** Silences the connections that there are. New ones still work. */
    loseConnections: () => links.forEach(silence),
    hang() {
      hung = true;
      links.forEach(silence);
    },
    resume() {
      hung = false;
      links.forEach(carry);
    },
    close() {
      proxy.close();
      for (const { client, server } of links) {
        client.destroy();
        server.destroy();
      }
    },
  };
}
