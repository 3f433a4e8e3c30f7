/**
 * A folder in memory that behaves as badly as a disk may. What has not been synced can be lost in a crash: each write may
 * survive whole, in part by sectors, or not at all, and so may the latest changes of names.
 */
import { GammaError } from '../../dist/error.js';

const SECTOR_BYTES = 512;

class Contents {
  bytes = Buffer.alloc(0);
  size = 0;

  apply({ position, data, size = Math.max(this.size, position + data.length) }) {
    if (size > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * size);
    this.bytes.fill(0, Math.min(size, this.size), this.size);
    this.size = size;
    data?.copy(this.bytes, position);
  }

  copy() {
    return Object.assign(new Contents(), { bytes: Buffer.from(this.bytes.subarray(0, this.size)), size: this.size });
  }
}

class File {
  unsynced = [];

  constructor(durable = new Contents()) {
    this.durable = durable;
    this.current = durable.copy();
  }

  change(change) {
    this.current.apply(change);
    this.unsynced.push(change);
  }

  afterCrash(random, keptShare) {
    const left = this.durable.copy();
    for (const change of this.unsynced) {
      const { position, data } = change;
      if (random() >= keptShare) continue;
      if (!data || keptShare === 1 || random() < 0.5) left.apply(change);
      else {
        for (let at = 0, end = 0; at < data.length; at = end) {
          end = at + SECTOR_BYTES - ((position + at) % SECTOR_BYTES);
          if (random() < 0.5) left.apply({ position: position + at, data: data.subarray(at, end) });
        }
      }
    }
    return new File(left);
  }
}

export class SimulatedVolume {
  /** Is called before every I/O call with what it is, such as 'sync node-0.disk', and may throw to make it fail. */
  onCall = () => {};

  constructor(files = new Map()) {
    this.files = files;
    /** The names as of the last sync, and after each change since. */
    this.listings = [new Map(files)];
  }

  /** What the disk would hold if the power failed now. */
  afterCrash(random) {
    const keptShare = [0, 0.5, 0.9, 1][Math.floor(random() * 4)];
    const listing = this.listings[Math.floor(random() * this.listings.length)];
    return new SimulatedVolume(new Map([...listing].map(([name, file]) => [name, file.afterCrash(random, keptShare)])));
  }

  /** What a process that is killed now would leave: everything that it has written. */
  copy() {
    return new SimulatedVolume(new Map([...this.files].map(([name, { current }]) => [name, new File(current.copy())])));
  }

  open(name, create) {
    this.onCall(`open ${name}`);
    if (!this.files.has(name)) {
      if (!create) throw new GammaError('58P01', `cannot open '${name}': no such file or folder`);
      this.relist(() => this.files.set(name, new File()));
    }
    if (create) this.files.get(name).change({ size: 0 });
    return this.diskOf(name, this.files.get(name));
  }

  openScratch() {
    this.onCall('open scratch');
    return this.diskOf('scratch', new File());
  }

  list() {
    return [...this.files.keys()];
  }

  remove(name) {
    this.onCall(`remove ${name}`);
    this.relist(() => this.files.delete(name));
  }

  rename(from, to) {
    this.onCall(`rename ${from}`);
    this.relist(() => this.files.set(to, this.files.get(from)).delete(from));
  }

  sync() {
    this.onCall('sync folder');
    this.listings = [new Map(this.files)];
  }

  relist(change) {
    change();
    this.listings.push(new Map(this.files));
  }

  diskOf(name, file) {
    return {
      name,
      size: () => file.current.size,
      close() {},
      read: (target, position) => {
        this.onCall(`read ${name}`);
        const { bytes, size } = file.current;
        return position >= size ? 0 : bytes.copy(target, 0, position, size);
      },
      write: (source, position) => {
        try {
          this.onCall(`write ${name}`);
        } catch (error) {
          // A write that fails may have got part of the way.
          file.change({ position, data: Buffer.from(source.subarray(0, source.length >> 1)) });
          throw error;
        }
        file.change({ position, data: Buffer.from(source) });
      },
      truncate: (size) => {
        this.onCall(`truncate ${name}`);
        file.change({ size });
      },
      sync: () => {
        const changes = file.unsynced;
        try {
          this.onCall(`sync ${name}`);
        } catch (error) {
          // As on Linux, a later sync that succeeds does not make up for it.
          file.unsynced = changes.filter((change, i) => !change.data || i % 2 === 1);
          throw error;
        }
        for (const change of changes.splice(0)) file.durable.apply(change);
      },
    };
  }
}

const BLOCK_BYTES = 4096;

/** A volume of limited size. As in a real file system, holes take no space, and a write goes as far as there is room. */
export class SmallVolume extends SimulatedVolume {
  constructor(capacityBytes) {
    super();
    this.capacityBytes = capacityBytes;
  }

  freeBytes() {
    return this.capacityBytes - this.usedBytes;
  }

  get usedBytes() {
    return BLOCK_BYTES * [...this.files.values()].reduce((sum, { blocks }) => sum + blocks.size, 0);
  }

  open(name, create) {
    const disk = super.open(name, create);
    if (create) disk.truncate(0);
    return disk;
  }

  diskOf(name, file) {
    const disk = super.diskOf(name, file);
    file.blocks ??= new Set();
    return {
      ...disk,
      write: (source, position) => {
        for (let block = Math.floor(position / BLOCK_BYTES); block * BLOCK_BYTES < position + source.length; block++) {
          if (!file.blocks.has(block) && this.usedBytes >= this.capacityBytes) {
            if (block * BLOCK_BYTES > position)
              disk.write(source.subarray(0, block * BLOCK_BYTES - position), position);
            throw new GammaError('53100', `cannot write '${name}': the disk is full`);
          }
          file.blocks.add(block);
        }
        disk.write(source, position);
      },
      truncate: (size) => {
        for (const block of file.blocks) if (block * BLOCK_BYTES >= size) file.blocks.delete(block);
        disk.truncate(size);
      },
    };
  }
}
