// Row prints the mean microseconds that a run takes to answer one row of a CSV file. latency.py sets it beside ONNX Runtime.
//
//	go run ./bench/row RUN FILE
package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"github.com/nntrain/nntrain/train/runs"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: row RUN FILE")
	}
	each, err := timeRows(os.Args[1], os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(float64(each) / float64(time.Microsecond))
}

func timeRows(run, file string) (each time.Duration, err error) {
	rows, err := readRows(file)
	if err != nil {
		return 0, err
	}
	model, err := runs.Open(run, "threads=1", "device=cpu")
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, model.Close()) }()
	for range 2 { // the first pass warms up
		start := time.Now()
		for _, row := range rows {
			if _, err := model.Row(row); err != nil {
				return 0, err
			}
		}
		each = time.Since(start) / time.Duration(len(rows))
	}
	return each, nil
}

func readRows(file string) (rows []map[string]string, err error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	lines, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	if err != nil || len(lines) < 2 {
		return nil, errors.Join(fmt.Errorf("%s is not a table with a header and rows", file), err)
	}
	for _, cells := range lines[1:] {
		row := map[string]string{}
		for i, name := range lines[0] {
			row[name] = cells[i]
		}
		rows = append(rows, row)
	}
	return rows, nil
}
