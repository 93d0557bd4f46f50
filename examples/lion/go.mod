module example.com/lion

go 1.26.0

require github.com/nntrain/nntrain v0.0.0

replace github.com/nntrain/nntrain => ../..
