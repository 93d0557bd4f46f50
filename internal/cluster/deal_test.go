package cluster

import (
	"slices"
	"testing"
)

func TestEveryDealGivesEachRowToOneWorker(t *testing.T) {
	first := Deal{Samples: 103, Workers: 4, Seed: 7}
	for number := range 4 {
		deal, all := first, []int{}
		deal.Number = number
		for worker := range deal.Workers {
			rows := deal.Rows(worker)
			if len(all) != deal.before(worker) || len(rows) != first.Size(worker) {
				t.Errorf("deal %d: worker %d has %d rows after %d", number, worker, len(rows), len(all))
			}
			if slices.ContainsFunc(rows, func(row int) bool { return deal.Holder(row) != worker }) {
				t.Errorf("deal %d: Holder does not give %v to worker %d", number, rows, worker)
			}
			if same := slices.Equal(rows, first.Rows(worker)); same != (number == 0) {
				t.Errorf("deal %d: worker %d has %v", number, worker, rows)
			}
			all = append(all, rows...)
		}
		if slices.Sort(all); len(slices.Compact(all)) != 103 || all[102] != 102 {
			t.Errorf("deal %d has the rows %v", number, all)
		}
	}
}
