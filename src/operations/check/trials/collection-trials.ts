import { FALLBACKS } from '../../../model/abilities.js';
import type { ScratchPartition } from '../scratch/scratch-partition.js';
import { changing, LATER, NO_DELETES, type Trial } from './trial.js';

export const COLLECTION_TRIALS: Trial[] = [
  {
    name: 'addElements',
    consequence: 'Collections whose elements differ in their times cannot be copied, and none can be synced.',
    run: changing(
      { tags: '{1}', pairs: '{1: 1}', list: '[1]' },
      (at) => at.update({ tags: '{2}', pairs: '{2: 2}', list: '[2]' }, LATER),
      { tags: '{1, 2}', pairs: '{1: 1, 2: 2}', list: '[1, 2]' },
    ),
  },
  {
    name: 'setSubtraction',
    consequence: NO_DELETES,
    run: changing({ tags: '{1, 2}' }, (at) => at.deleteCells({ tags: '{1}' }, LATER), { tags: '{2}' }),
  },
  {
    name: 'mapSubtraction',
    fallback: FALLBACKS.mapSubtraction,
    run: changing({ pairs: '{1: 1, 2: 2}' }, (at) => at.deleteCells({ pairs: '{1: 1}' }, LATER), { pairs: '{2: 2}' }),
  },
  {
    name: 'deleteMapEntry',
    consequence: 'Unless mapSubtraction works, a sync or repair cannot take an entry from a map.',
    run: changing({ pairs: '{1: 1, 2: 2}' }, (at) => at.deleteCells({ pairs: '{1: 1}' }, LATER, 'mapSubtraction'), {
      pairs: '{2: 2}',
    }),
  },
  {
    name: 'listPrepends',
    fallback: FALLBACKS.listPrepends,
    run: changing(
      { list: '[3]' },
      (at) => at.send(at.spell().extendList(at.row, at.column('list'), at.cells('list', '[1, 2]', LATER), 'front')),
      { list: '[1, 2, 3]' },
    ),
  },
  {
    name: 'listIndexes',
    fallback: FALLBACKS.listIndexes,
    run: changing({ list: '[1, 2, 3]' }, editByPosition, { list: '[9, 3]' }),
  },
  {
    name: 'listSubtraction',
    consequence: NO_DELETES,
    run: changing(
      { list: '[1, 2]' },
      (at) => at.send(at.spell().deleteListValues(at.row, at.column('list'), at.cells('list', '[1]', LATER), LATER)),
      { list: '[2]' },
    ),
  },
  {
    name: 'deleteList',
    consequence: NO_DELETES,
    run: changing({ list: '[1]' }, (at) => at.send(at.spell().deleteList(at.row, at.column('list'), LATER)), {
      list: null,
    }),
  },
  {
    name: 'fieldUpdates',
    needsUserType: true,
    fallback: FALLBACKS.fieldUpdates,
    run: changing({ point: '{x: 1}' }, editByField, { point: '{y: 2}' }),
  },
  {
    name: 'replaceUserType',
    needsUserType: true,
    consequence: 'Unless fieldUpdates works, a sync or repair cannot change a value of a user type.',
    run: changing({ point: '{x: 1}' }, (at) => at.update({ point: '{y: 2}' }, LATER, 'fieldUpdates'), {
      point: '{y: 2}',
    }),
  },
];

async function editByPosition(scratch: ScratchPartition): Promise<void> {
  const [statements, list] = [scratch.spell(), scratch.column('list')];
  await scratch.send(statements.setListElement(scratch.row, list, 0, scratch.cells('list', '[9]', LATER)[0]!));
  await scratch.send(statements.deleteListElement(scratch.row, list, 1, LATER));
}

async function editByField(scratch: ScratchPartition): Promise<void> {
  await scratch.update({ point: '{y: 2}' }, LATER);
  await scratch.deleteCells({ point: '{x: 1}' }, LATER);
}
