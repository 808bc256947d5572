# As in the Topology Zoo: a repeated label, a repeated link, a loop, and a node without a position.
Creator "a text editor"
graph [
  label "Alps"
  node [ id 0 label "Z&#252;rich" Longitude 8.54 Latitude 47.37 ]
  node [ id 1 label "Genève" Longitude 6.14 Latitude 46.2 Note "see [1] # or not" ]
  node [ id 2 label "Bern" Longitude 7.45 Latitude 46.95 ]
  node [ id 3 label "Lugano" Longitude 8.95 Latitude 46.0 ]
  node [ id 4 label "Bern" hyperedge 1 ]
  edge [ source 0 target 2 id "e1" ]
  edge [ source 2 target 0 id "e2" ]
  edge [ source 2 target 1 ]
  edge [ source 0 target 3 ]
  edge [ source 3 target 3 ]
]
