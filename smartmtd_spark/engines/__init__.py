"""How a method runs, in this process or on Spark. Start here.

A claim is a row of (source, object, value). Every method alternates between two steps until its ratings settle: it
judges each object's values by the ratings of their sources, and it rates each source by the values it claimed. The
first step groups by object and the second by source. Shuffling the claims between the two in every round would be
slow, so the claims stay partitioned by object, and only a few numbers for each source move.

1. Load (choice.py). `load` measures the claims. It picks `DriverEngine`, which uses threads, if they fit in this
   process's memory, and otherwise `DistributedEngine`, which uses Spark tasks. Both are an `Engine`.
2. Encode (driver.py, encoding.py). The claims are cut into *splits* of whole objects, which on Spark is their
   one shuffle as rows. Sources, objects and values become integer ids, and dictionaries.py keeps the names. For
   `fuse`, each split is a batch of records that records.py has parsed.
3. Build blocks (splits.py, blocks/block.py). Each split is cut into `Block`s of about equal work. A block holds all
   claims about a range of object ids as NumPy arrays. `engine.blocks` has one to a partition, persisted for the run.
4. Run rounds (blocks/sharded_table.py). The ratings are columns of a `ShardedTable`, which has a row for each source
   and is hash-partitioned by source id. It starts as `engine.source_shards`. One round is:

       gather        each shard sends each block the ratings of the sources that occur in that block
       kernel        each block judges its values with NumPy, and sums the outcome for each of its sources
       scatter-add   each block sends those partial sums back, and each shard adds up what it receives
       update        each shard turns its totals into new ratings, row by row

   In code that is `sources = sources.scatter_add(blocks, kernel).assign(update)`, which is two shuffles of small
   arrays. The driver then collects three numbers from each shard, to tell how far the ratings moved. methods/rounds.py
   repeats the round until they stop moving, and checkpoints.py can save them after each. The paper's model needs
   several such passes in a round, one for each step of a random walk. A small table is one shard on the driver,
   and then a pass needs no shuffle.
5. Decode (engine.py). A last `gather` judges every value. `Engine.named` sends the rows to the dictionary shard that
   holds their ids, where the names are put back.

Steps 3 to 5 are written once, against `Partitions`: a collection with `map`, `exchange` (a shuffle) and `persist`, much
like an RDD with one element in each partition. It is a dict of lazy values on the driver (blocks/partitions.py), and a
DataFrame of pickles on Spark (spark/partitions.py). The `pregel` engine shares steps 1, 2 and 5, and runs the rounds of
the paper's model in GraphFrames (methods/paper/pregel).

Read blocks/partitions.py, blocks/block.py and blocks/sharded_table.py first, and then estimators/baselines/ltm.py, a
whole method on one screen. Go on to engine.py, driver.py and spark/. The modules on pairs and heavy hitters serve only
methods that compare answers or sources with each other, and blocks/patterns.py serves only `fuse`.
"""
