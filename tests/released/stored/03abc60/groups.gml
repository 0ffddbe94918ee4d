Creator "gpuspec.graph 1"
graph [
  directed 0
  node [ id 0 label "=A1" group 0 level_0 0 ]
  node [ id 1 label "&#233;, x" group 0 level_0 0 ]
  node [ id 2 label "007" group 0 level_0 0 ]
  node [ id 3 label "d" group 1 level_0 1 ]
  node [ id 4 label "e" group 1 level_0 1 ]
  edge [ source 0 target 1 weight 4.0 ]
  edge [ source 0 target 2 weight 5.0 ]
  edge [ source 1 target 2 weight 3.0 ]
  edge [ source 2 target 3 weight 0.5 ]
  edge [ source 3 target 4 weight 2.0 ]
]
