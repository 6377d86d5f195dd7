[playlist]
; two songs
File2=b.flac
Title2=Second
File1=file:///a%20b.wav
NumberOfEntries=2
