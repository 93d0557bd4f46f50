// Serve answers with a trained run over HTTP. POST a row as JSON to /row, or an image's file to /image.
//
//	go run ./examples/serve RUN localhost:8080
package main

import (
	"encoding/json"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/nntrain/nntrain/train/runs"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: serve RUN HOST:PORT")
	}
	model, err := runs.Open(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	server := http.Server{Addr: os.Args[2], Handler: service(model), ReadTimeout: time.Minute}
	log.Fatal(server.ListenAndServe())
}

func service(model *runs.Predictor) http.Handler {
	mux := http.NewServeMux()
	answer := func(pattern string, predict func(*http.Request) (runs.Prediction, error)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			prediction, err := predict(r)
			if err != nil {
				http.Error(w, err.Error(), http.StatusBadRequest)
				return
			}
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(prediction) // it fails only if the client has left
		})
	}
	answer("POST /image", func(r *http.Request) (runs.Prediction, error) { return model.ImageFile(r.Body) })
	answer("POST /row", func(r *http.Request) (runs.Prediction, error) {
		var cells map[string]string
		if err := json.NewDecoder(r.Body).Decode(&cells); err != nil {
			return runs.Prediction{}, err
		}
		return model.Row(cells)
	})
	return http.MaxBytesHandler(mux, 32<<20)
}
