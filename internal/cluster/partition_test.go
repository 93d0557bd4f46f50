package cluster

import (
	"slices"
	"testing"
)

func TestEveryPartitionGivesEachRowToOneWorker(t *testing.T) {
	first := Partition{Samples: 103, Workers: 4, Seed: 7}
	for number := range 4 {
		partition, all := first, []int{}
		partition.Number = number
		for worker := range partition.Workers {
			rows := partition.Rows(worker)
			if len(all) != partition.before(worker) || len(rows) != first.Size(worker) {
				t.Errorf("partition %d: worker %d has %d rows after %d", number, worker, len(rows), len(all))
			}
			if slices.ContainsFunc(rows, func(row int) bool { return partition.Holder(row) != worker }) {
				t.Errorf("partition %d: Holder does not give %v to worker %d", number, rows, worker)
			}
			if same := slices.Equal(rows, first.Rows(worker)); same != (number == 0) {
				t.Errorf("partition %d: worker %d has %v", number, worker, rows)
			}
			all = append(all, rows...)
		}
		if slices.Sort(all); len(slices.Compact(all)) != 103 || all[102] != 102 {
			t.Errorf("partition %d has the rows %v", number, all)
		}
	}
}
