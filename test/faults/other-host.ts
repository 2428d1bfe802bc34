// A second host, which reaches this one's loopback over a cable that can be pulled. Needs test/rigs/own-network.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readlinkSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';

export const hasOwnNetwork = Boolean(process.env.SKYLOG_TEST_OWN_NETWORK);

/** From the range that is kept for documentation. */
export const OTHER_ADDRESS = '192.0.2.2';

const sh = (script) => ['sh', '-ec', script];
const run = ([program, ...args]) => execFileSync(program, args);

export async function otherHost() {
  const holder = spawn('unshare', ['--net', 'cat'], { stdio: ['pipe', 'ignore', 'inherit'] });
  onTestFinished(() => (holder.stdin.end(), once(holder, 'exit')));
  await expect.poll(() => readlinkSync(`/proc/${holder.pid}/ns/net`)).not.toBe(readlinkSync('/proc/self/ns/net'));
  const enter = ['nsenter', `--net=/proc/${holder.pid}/ns/net`];
  const here = `cable${holder.pid}`;
  run(
    sh(`ip link add ${here} type veth peer name cable netns ${holder.pid}
        echo 1 > /proc/sys/net/ipv4/conf/${here}/route_localnet
        ip link set ${here} up
        ip route add ${OTHER_ADDRESS} dev ${here}`),
  );
  const plugIn = () =>
    run([
      ...enter,
      ...sh(`echo 1 > /proc/sys/net/ipv4/conf/cable/route_localnet
             ip address replace ${OTHER_ADDRESS}/32 dev cable
             ip link set cable up
             ip route replace 127.0.0.1 dev cable src ${OTHER_ADDRESS}`),
    ]);
  return {
    /** What to put before a command to run it there. */
    enter,
    plugIn,
    /** Neither end is told. */
    unplug: () => run([...enter, 'ip', 'link', 'set', 'cable', 'down']),
  };
}
